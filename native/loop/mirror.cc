#include "native/loop/mirror.h"

#include <algorithm>

namespace nev {

Mirror::Mirror(struct ev_loop* original) : original_(original), loop_(openEvLoop(sys::kNativeBackend)) {
  for (int fd = 0; fd < evx_fd_limit(original); ++fd) watch(fd, evx_fd_interest(original, fd));
}

void Mirror::watch(int fd, int events) {
  if (static_cast<size_t>(fd) >= watchers_.size()) {
    if (events == 0) return;
    watchers_.resize(fd + 1);
  }
  refused_.erase(std::remove(refused_.begin(), refused_.end(), fd), refused_.end());
  ev_io* watcher = &watchers_[fd];
  ev_io_stop(loop_.get(), watcher);
  if (events == 0) return;
  const sys::Coverage coverage = sys::coverageOf(fd);
  if (coverage != sys::Coverage::kFull) refused_.push_back(fd);
  if (coverage == sys::Coverage::kNone) return;
  ev_io_init(watcher, neverInvoked<ev_io>, fd, events);
  ev_io_start(loop_.get(), watcher);
}

bool Mirror::park() {
  try {
    insideLibev([this] { poll(); });
  } catch (const LibevOutOfMemory&) {
    loop_.get_deleter().isBroken = true;
    throw;
  }
  return !ready_.empty() || isStale();
}

void Mirror::poll() {
  ev_run(loop_.get(), EVRUN_NOWAIT);
  ready_.clear();
  const auto noteReady = [](void* ready, ev_watcher* watcher, int /*revents*/) {
    static_cast<std::vector<int>*>(ready)->push_back(reinterpret_cast<ev_io*>(watcher)->fd);
  };
  evx_drain(loop_.get(), noteReady, &ready_);

  for (const int fd : ready_) {
    const int interest = evx_fd_interest(original_, fd);
    if (ev_is_active(&watchers_[fd])) {
      // A one-shot backend is not told when a watcher stops right after its event.
      if (watchers_[fd].events != interest) watch(fd, interest);
    } else if (evx_is_pollable(fd)) {
      refused_.push_back(fd);
    } else {
      evx_fd_recheck(original_, fd);
    }
  }
}

}  // namespace nev
