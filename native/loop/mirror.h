#pragma once

#include <deque>
#include <vector>

#include "libev/internals.h"
#include "native/base/pinned.h"
#include "native/loop/ev_loop_ptr.h"
#include "native/loop/private_descriptors.h"
#include "native/loop/silent_files.h"

namespace nev {

// Provides a descriptor to wait on, for a loop whose backend has none (select, poll, linuxaio, io_uring). It is a
// second libev loop, on epoll or kqueue, that watches the same files. It only signals that something is ready; the
// events still come from the original loop's backend.
class Mirror : Pinned {
 public:
  explicit Mirror(struct ev_loop* original);

  int descriptor() const { return evx_backend_fd(loop_.get()); }
  void watch(int fd, int events);
  void letGo(int fd) { evx_fd_let_go(loop_.get(), fd); }
  void abandonKqueue() { descriptors_.abandonKqueue(); }
  bool abandonLost() { return descriptors_.abandonLost(); }
  // Passes the changed watchers to the kernel. Returns whether the original loop has work now.
  bool park();
  // Whether the mirror must be replaced, because its epoll set still reports a file whose descriptor was closed.
  bool isStale() const { return evx_needs_renewal(loop_.get()); }
  // Whether some file could not be mirrored fully, so that the original loop must also be polled at intervals.
  bool isBlind() const { return !silentFiles_.isEmpty(); }

 private:
  void poll();

  struct ev_loop* original_;
  // Indexed by descriptor. libev points at the watchers, and a deque grows without moving them.
  std::deque<ev_io> watchers_;
  std::vector<int> ready_;
  SilentFiles silentFiles_;
  EvLoopPtr loop_;
  PrivateDescriptors descriptors_{loop_.get()};
};

}  // namespace nev
