// Node's own epoll set.
#include <fcntl.h>
#include <sys/epoll.h>

#include "native/base/descriptor.h"
#include "native/system/host.h"

namespace nev::sys {

bool nodeCanWatch(uv_loop_t* nodeLoop, int fd) {
  epoll_event event{};
  event.events = EPOLLIN;
  if (epoll_ctl(uv_backend_fd(nodeLoop), EPOLL_CTL_ADD, fd, &event) < 0) return false;
  epoll_ctl(uv_backend_fd(nodeLoop), EPOLL_CTL_DEL, fd, &event);
  return true;
}

void leaveNodePoller(uv_loop_t* nodeLoop) {
  const int shared = uv_backend_fd(nodeLoop);
  // Closed first, so that there is a descriptor to spare.
  close(shared);
  Descriptor own(epoll_create1(EPOLL_CLOEXEC));
  if (own.get() == shared) {
    own.release();
  } else {
    dup3(own.get(), shared, O_CLOEXEC);
  }
}

}  // namespace nev::sys
