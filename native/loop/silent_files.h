#pragma once

#include <algorithm>
#include <vector>

#include "libev/internals.h"
#include "native/loop/readiness.h"
#include "native/system/system.h"

namespace nev {

// The watched files that epoll or kqueue cannot be relied on to report: it refuses them, or gives no event at their end
// of file. A loop that has any is polled at intervals.
class SilentFiles {
 public:
  bool isEmpty() const { return fds_.empty(); }

  // Records that `loop` now watches `fd` for `events`, or with 0 no longer. Returns the events to register with the
  // kernel.
  int watch(struct ev_loop* loop, int fd, int events) {
    fds_.erase(std::remove(fds_.begin(), fds_.end(), fd), fds_.end());
    const sys::Coverage coverage = events == 0 ? sys::Coverage::kFull : sys::coverageOf(evx_backend_fd(loop), fd);
    if (coverage != sys::Coverage::kFull) fds_.push_back(fd);
    return coverage == sys::Coverage::kNone ? 0 : events;
  }

  // For a file that `watch` let through, and that the kernel then refused.
  void add(int fd) { fds_.push_back(fd); }

  // Polls each file, and feeds its events to `loop`. Returns whether any was ready.
  bool feed(struct ev_loop* loop) const {
    bool isAnyReady = false;
    for (const int fd : fds_) {
      const int ready = readiness(fd, evx_fd_interest(loop, fd));
      if (ready != 0) ev_feed_fd_event(loop, fd, ready);
      isAnyReady |= ready != 0;
    }
    return isAnyReady;
  }

 private:
  std::vector<int> fds_;
};

}  // namespace nev
