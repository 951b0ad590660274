#pragma once

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// The socket engine as its loop sees it.
class EngineHooks : Pinned {
 public:
  virtual ~EngineHooks() = default;

  // Sends the queued writes, and brings the kernel up to date. Comes before each poll and wait.
  virtual void flush() = 0;
  // Whether it has rows to give that no poll would announce.
  virtual bool hasWork() const = 0;
  // Makes that work pending in libev, from a priority level up, where it takes its place among an iteration's events.
  virtual void announce(int lowestLevel) = 0;
  // An event of a libev watcher with ENGINE_ID. It may not call libev.
  virtual void onEvent(ev_watcher* watcher, int revents) = 0;
  // How many of the loop's descriptors are watched only to end a sleep, as `hasWork` tells all about them.
  virtual int countWakeUpDescriptors() const = 0;
  // The program is about to close `fd`.
  virtual void onClose(int fd) = 0;
  // The process or thread is about to end, with no more JavaScript.
  virtual void flushAtExit() noexcept = 0;
};

}  // namespace nev
