#pragma once

#include <memory>

#include "libev/internals.h"
#include "native/base/errors.h"

namespace nev {

struct EvLoopDeleter {
  bool isBroken = false;
  void operator()(struct ev_loop* loop) const { evx_destroy(loop, isBroken); }
};
using EvLoopPtr = std::unique_ptr<struct ev_loop, EvLoopDeleter>;

// The loop leaves its events pending, for the owner to drain.
inline EvLoopPtr openEvLoop(unsigned flags) {
  EvLoopPtr loop(evx_allocate());
  errno = ENOSYS;
  if (!evx_open(loop.get(), flags)) throw SystemError{"ev_loop_new", errno};
  ev_set_invoke_pending_cb(loop.get(), [](struct ev_loop*) {});
  return loop;
}

// For watchers whose events are drained, never invoked.
template <typename EvWatcher>
void neverInvoked(struct ev_loop* /*loop*/, EvWatcher* /*watcher*/, int /*revents*/) {}

}  // namespace nev
