#pragma once

#include <sys/socket.h>

namespace nev {

// New descriptors are non-blocking and close-on-exec: by these flags, or on macOS by a second call.
#ifdef __APPLE__
constexpr int kNewSocketFlags = 0;
#else
constexpr int kNewSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;
#endif

void configureNewDescriptor(int fd);
void setNonblocking(int fd, bool on);
bool isTerminalMaster(int fd);
// Whether a read that failed with `error` has met the end of a terminal's input.
bool isHangUp(int fd, int error);

}  // namespace nev
