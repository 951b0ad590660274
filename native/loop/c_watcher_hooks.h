#pragma once

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// What a loop needs of the C watchers that other addons start on it. Their records have the flag C_WATCHER.
class CWatcherHooks : Pinned {
 public:
  virtual ~CWatcherHooks() = default;

  // Receives an event of a libev watcher whose id has that flag. Must not call libev, whose queue is being drained.
  virtual void onEvent(ev_watcher* watcher, int revents) = 0;
  // Called after each batch of `onEvent` calls. May call libev.
  virtual void afterEvents() = 0;
  // Called after libev has shifted its timers: on resuming a suspended loop, or on a change to or from a fake clock.
  virtual void onTimersMoved() = 0;
};

}  // namespace nev
