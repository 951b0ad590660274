#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <cstdint>

#include "native/base/descriptor.h"

namespace nev {

// Reads and writes a descriptor without blocking. Results are a count, or a negated errno.
class Stream {
 public:
  Stream() = default;
  // `isFresh` says that `fd` is known to be a non-blocking stream socket. Any other descriptor is made non-blocking,
  // except for terminals and the standard streams, whose flags other processes share.
  Stream(int fd, bool isFresh);

  bool isStreamSocket() const { return kind_ == Kind::kStreamSocket; }
  int read(char* data, size_t size) const;
  int write(const iovec* parts, int count) const;
  // How many bytes have arrived and are unread; 0 if it cannot tell.
  size_t countUnread() const;

 private:
  enum class Kind : uint8_t {
    kStreamSocket,
    kOtherSocket,
    // A regular file, which never blocks, or `reopened_`, whose flags nobody else can change.
    kSafeFile,
    kFile,
  };

  template <typename Call>
  int transfer(bool mayBlock, Call call) const;

  int fd_ = -1;
  // A second open file description of a shared file, which can be non-blocking without affecting other processes.
  Descriptor reopened_;
  Kind kind_ = Kind::kFile;
};

}  // namespace nev
