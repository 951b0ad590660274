#pragma once

// What every system but macOS does alike. Above all, one call opens a descriptor non-blocking and close-on-exec.
// Only one file of a build includes this header, so it can hold definitions.
// NOLINTBEGIN(misc-definitions-in-headers)

#include <fcntl.h>

#include <cstdlib>

#include "native/base/errors.h"
#include "native/system/system.h"

namespace nev::sys {

constexpr int kNewSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;

std::array<Descriptor, 2> openPipe() {
  std::array<int, 2> fds{};
  checked(pipe2(fds.data(), O_NONBLOCK | O_CLOEXEC), "pipe");
  return {Descriptor(fds[0]), Descriptor(fds[1])};
}

std::array<Descriptor, 2> openSocketPair() {
  std::array<int, 2> fds{};
  checked(socketpair(AF_UNIX, SOCK_STREAM | kNewSocketFlags, 0, fds.data()), "socketpair");
  return {Descriptor(fds[0]), Descriptor(fds[1])};
}

Descriptor openSocket(int family, int type) {
  return Descriptor(checked(socket(family, type | kNewSocketFlags, 0), "socket"));
}

Descriptor openPtyMaster() { return Descriptor(checked(posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC), "posix_openpt")); }

const int kReceiveCloseOnExec = MSG_CMSG_CLOEXEC;

bool isListening(int fd) {
  int accepts = 0;
  socklen_t size = sizeof(accepts);
  return getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &accepts, &size) == 0 && accepts != 0;
}

Descriptor acceptFrom(int listener) { return Descriptor(accept4(listener, nullptr, nullptr, kNewSocketFlags)); }

}  // namespace nev::sys
// NOLINTEND(misc-definitions-in-headers)
