#pragma once

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// What a loop needs of its socket engine.
class EngineHooks : Pinned {
 public:
  virtual ~EngineHooks() = default;

  // Sends the queued writes, and submits the changed io_uring requests. Called before each poll and each wait.
  virtual void flush() = 0;
  // Whether the engine has rows for JavaScript that no descriptor would report as ready.
  virtual bool hasWork() const = 0;
  // Feeds libev an event for each lane from `lowestLevel` up that has such rows, so that the lane is served in priority
  // order with the iteration's other events.
  virtual void announce(int lowestLevel) = 0;
  // Receives an event of a libev watcher with ENGINE_ID. Must not call libev, whose queue is being drained.
  virtual void onEvent(ev_watcher* watcher, int revents) = 0;
  // How many sockets the backend watches only to end a sleep. io_uring reads them, so `hasWork` reports their input.
  virtual int countWakeUpDescriptors() const = 0;
  // The program is about to close `fd`.
  virtual void onClose(int fd) = 0;
  // Sends the queued writes when the process or thread is about to end, and no more JavaScript will run.
  virtual void flushAtExit() noexcept = 0;
};

}  // namespace nev
