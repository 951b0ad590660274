#pragma once

// What a loop must do for the PRI events of its io watchers. See pri.cc.

#include "libev/internals.h"

namespace nev {

class Loop;

// For a pending libev watcher that has no id. Returns false if it must be invoked as the others are.
bool passOnPri(ev_watcher* watcher);
// What `ev_feed_fd_event` does for the other events.
void feedPri(Loop& loop, int fd);
// `fd` is about to be closed.
void failPri(Loop& loop, int fd);

}  // namespace nev
