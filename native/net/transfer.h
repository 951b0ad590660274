#pragma once

// Reads and writes of a socket that never block and raise no SIGPIPE. They return a count, or a negated errno.

#include "native/base/errors.h"
#include "native/system/system.h"

namespace nev {

template <typename Call>
int countOrErrno(Call call) {
  const ssize_t count = uninterrupted(call);
  return count < 0 ? -errno : static_cast<int>(count);
}

// Treats ENOBUFS as EAGAIN, as libuv does.
inline int datagramResult(int result) { return result == -ENOBUFS ? -EAGAIN : result; }

// macOS gives EPROTOTYPE for a stream that is being torn down, which is reported as ECONNRESET. For a datagram it has
// its usual meaning: the peer is a socket of another type.
inline int sendResult(int result) { return result == -EPROTOTYPE ? -ECONNRESET : datagramResult(result); }

inline int receiveNow(int fd, void* data, size_t size) {
  return countOrErrno([&] { return sys::receive(fd, data, size); });
}

inline int sendPartsNow(int fd, const iovec* parts, int count) {
  return sendResult(countOrErrno([&] { return sys::send(fd, parts, count); }));
}

inline int sendNow(int fd, const void* data, size_t size) {
  const iovec part{const_cast<void*>(data), size};
  return sendPartsNow(fd, &part, 1);
}

}  // namespace nev
