#pragma once

#include <deque>
#include <vector>

#include "libev/internals.h"
#include "native/base/pinned.h"
#include "native/loop/ev_loop_ptr.h"
#include "native/loop/private_descriptors.h"

namespace nev {

// Gives a descriptor to a loop whose backend has none to wait for (select, poll, linuxaio, io_uring):
// a second loop, on epoll or kqueue, that watches the same files. It only announces; events still
// come from the real backend.
class Mirror : Pinned {
 public:
  explicit Mirror(struct ev_loop* original);

  int descriptor() const { return evx_backend_fd(loop_.get()); }
  void watch(int fd, int events);
  void letGo(int fd) { evx_fd_let_go(loop_.get(), fd); }
  void abandonKqueue() { descriptors_.abandonKqueue(); }
  bool abandonLost() { return descriptors_.abandonLost(); }
  // Brings the kernel up to date. True if the original has work now.
  bool park();
  // The descriptor reports a file that was closed, and has to be replaced.
  bool isStale() const { return evx_needs_renewal(loop_.get()); }
  // Some file could not be mirrored, so the descriptor does not announce everything.
  bool isBlind() const { return !refused_.empty(); }

 private:
  void poll();

  struct ev_loop* original_;
  // By descriptor. A deque grows without moving them.
  std::deque<ev_io> watchers_;
  std::vector<int> ready_;
  std::vector<int> refused_;
  EvLoopPtr loop_;
  PrivateDescriptors descriptors_{loop_.get()};
};

}  // namespace nev
