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
  // `isFresh` says that it is a non-blocking stream socket. Any other is made non-blocking, unless other
  // processes would feel that: a terminal and the standard streams keep their flags.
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
    kFile,
    // It is non-blocking only during each call, for want of a second opening.
    kSharedFile,
  };

  template <typename Call>
  int transfer(Call call) const;

  int fd_ = -1;
  // A second opening of a shared file, with flags of its own.
  Descriptor reopened_;
  Kind kind_ = Kind::kFile;
};

}  // namespace nev
