#pragma once

// Reads and writes of a socket that never block and raise no SIGPIPE. They return a count, or a negated errno.

#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "native/base/errors.h"

#ifdef __linux__
#include <sys/syscall.h>
#endif

namespace nev {

#ifdef __linux__
constexpr int kSendFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
constexpr bool kSendObeysDontWait = true;
#else
constexpr int kSendFlags = MSG_DONTWAIT;
constexpr bool kSendObeysDontWait = false;
#endif

template <typename Call>
int countOrErrno(Call call) {
  const ssize_t count = uninterrupted(call);
  return count < 0 ? -errno : static_cast<int>(count);
}

// As libuv does, this takes a kernel that is short of buffers for one that has no room yet.
inline int sendResult(int result) { return result == -ENOBUFS ? -EAGAIN : result; }

inline int receiveNow(int fd, void* data, size_t size) {
#ifdef __linux__
  // Past the C library, whose wrappers spend two atomic operations on a thread's cancellation.
  return countOrErrno([&] { return syscall(SYS_recvfrom, fd, data, size, MSG_DONTWAIT, nullptr, nullptr); });
#else
  return countOrErrno([&] { return recv(fd, data, size, MSG_DONTWAIT); });
#endif
}

inline int sendNow(int fd, const void* data, size_t size) {
#ifdef __linux__
  return sendResult(countOrErrno([&] { return syscall(SYS_sendto, fd, data, size, kSendFlags, nullptr, 0); }));
#else
  return sendResult(countOrErrno([&] { return send(fd, data, size, kSendFlags); }));
#endif
}

inline int sendPartsNow(int fd, const iovec* parts, int count) {
  if (count == 1) return sendNow(fd, parts->iov_base, parts->iov_len);
  msghdr message{};
  message.msg_iov = const_cast<iovec*>(parts);
  message.msg_iovlen = count;
  return sendResult(countOrErrno([&] { return sendmsg(fd, &message, kSendFlags); }));
}

}  // namespace nev
