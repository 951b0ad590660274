#pragma once

#include <memory>

#include "libev/internals.h"
#include "native/errors.h"

namespace nev {

struct EvLoopDeleter {
  void operator()(struct ev_loop* loop) const {
    try {
      ev_loop_destroy(loop);
    } catch (const LibevOutOfMemory&) {
      // Closing an io_uring loop stops a watcher, which may allocate. Leaking beats aborting.
    }
  }
};
using EvLoopPtr = std::unique_ptr<struct ev_loop, EvLoopDeleter>;

// The loop leaves its events pending, for the owner to drain.
inline EvLoopPtr openEvLoop(unsigned flags) {
  errno = ENOSYS;
  EvLoopPtr loop(ev_loop_new(flags | EVFLAG_NOENV));
  if (!loop) throw SystemError{"ev_loop_new", errno};
  ev_set_invoke_pending_cb(loop.get(), [](struct ev_loop*) {});
  return loop;
}

// For watchers whose events are drained, never invoked.
template <typename EvWatcher>
void neverInvoked(struct ev_loop* /*loop*/, EvWatcher* /*watcher*/, int /*revents*/) {}

}  // namespace nev
