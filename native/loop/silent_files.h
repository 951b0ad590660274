#pragma once

#include <algorithm>
#include <vector>

#include "libev/internals.h"
#include "native/system/system.h"

namespace nev {

// The files of a kqueue loop that kqueue refuses, or would not report at their end. They are asked one by one.
class SilentFiles {
 public:
  bool isEmpty() const { return fds_.empty(); }

  // Returns the events to ask of kqueue.
  int watch(int fd, int events) {
    fds_.erase(std::remove(fds_.begin(), fds_.end(), fd), fds_.end());
    const sys::Coverage coverage = events == 0 ? sys::Coverage::kFull : sys::coverageOf(fd);
    if (coverage != sys::Coverage::kFull) fds_.push_back(fd);
    return coverage == sys::Coverage::kNone ? 0 : events;
  }

  // Returns whether any was ready.
  bool feed(struct ev_loop* loop) const {
    bool isAnyReady = false;
    for (const int fd : fds_) {
      const int ready = sys::readyNow(fd, evx_fd_interest(loop, fd));
      if (ready != 0) ev_feed_fd_event(loop, fd, ready);
      isAnyReady |= ready != 0;
    }
    return isAnyReady;
  }

 private:
  std::vector<int> fds_;
};

}  // namespace nev
