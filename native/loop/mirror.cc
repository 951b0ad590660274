#include "native/loop/mirror.h"

namespace nev {

Mirror::Mirror(struct ev_loop* original) : original_(original), loop_(openEvLoop(sys::kNativeBackend)) {
  for (int fd = 0; fd < evx_fd_limit(original); ++fd) watch(fd, evx_fd_interest(original, fd));
}

void Mirror::watch(int fd, int events) {
  if (static_cast<size_t>(fd) >= watchers_.size()) {
    if (events == 0) return;
    watchers_.resize(fd + 1);
  }
  ev_io* watcher = &watchers_[fd];
  ev_io_stop(loop_.get(), watcher);
  events = silentFiles_.watch(loop_.get(), fd, events);
  if (events == 0) return;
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
      // A one-shot backend gets no modify call for a watcher that stops right after its event, so catch up here.
      if (watchers_[fd].events != interest) watch(fd, interest);
    } else if (evx_is_pollable(fd)) {
      // libev has stopped the watcher although the descriptor is open, so the kernel refused it.
      silentFiles_.add(fd);
    } else {
      evx_fd_recheck(original_, fd);
    }
  }
}

}  // namespace nev
