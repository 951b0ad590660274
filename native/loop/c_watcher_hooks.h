#pragma once

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// The C watchers of other addons, as their loop sees them. They have the ids that are marked C_WATCHER.
class CWatcherHooks : Pinned {
 public:
  virtual ~CWatcherHooks() = default;

  // An event of a libev watcher with such an id. It may not call libev.
  virtual void onEvent(ev_watcher* watcher, int revents) = 0;
  // Follows each batch of events, and may call libev.
  virtual void afterEvents() = 0;
  // libev has moved its timers: by the time that the loop was suspended, or to another clock.
  virtual void onTimersMoved() = 0;
};

}  // namespace nev
