#pragma once

#include "libev/internals.h"
#include "native/pinned.h"

namespace nev {

// The socket engine as its loop sees it.
class EngineHooks : Pinned {
 public:
  virtual ~EngineHooks() = default;

  // Sends the queued writes, and brings the kernel up to date. Comes before each poll and wait.
  virtual void flush() = 0;
  // Whether it has rows to give that no poll would announce.
  virtual bool hasWork() const = 0;
  // The loop has been woken. If one socket alone has done that lately, takes it for ready and returns true.
  virtual bool guessReady() = 0;
  // Makes that work pending in libev, where it takes its place among an iteration's events.
  virtual void announce() = 0;
  // An event of a libev watcher with ENGINE_ID. It may not call libev.
  virtual void onEvent(ev_watcher* watcher, int revents) = 0;
  // How many of the loop's descriptors are watched only to end a sleep, as `hasWork` tells all about them.
  virtual int countWakeUpDescriptors() const = 0;
  // The program is about to close `fd`.
  virtual void onClose(int fd) = 0;
  // The process or thread is about to end, with no more JavaScript.
  virtual void settle() noexcept = 0;

  // Whether it does the iterations of its attached loop itself, with no call to the loop's JavaScript.
  // Only then are the next three called.
  virtual bool iteratesItself() const { return false; }
  virtual void iterate() {}
  virtual void beforeNodeWaits() {}
  virtual void afterNodeWaits() {}
};

}  // namespace nev
