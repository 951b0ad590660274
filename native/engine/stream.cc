#include "native/engine/stream.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "native/base/errors.h"
#include "native/net/descriptors.h"
#include "native/net/hang_up.h"
#include "native/net/transfer.h"
#include "native/net/worker_descriptors.h"

namespace nev {
namespace {

Descriptor reopen(int fd) {
  const int flags = (checked(fcntl(fd, F_GETFL), "fcntl") & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
  // Opening the master side again would make a new terminal.
  return sys::isTerminalMaster(fd) ? Descriptor() : sys::reopen(fd, flags);
}

}  // namespace

Stream::Stream(int fd, bool isFresh) : fd_(fd), kind_(Kind::kStreamSocket) {
  if (isFresh) return;
  WorkerDescriptors::forget(fd);
  const bool isStandard = fd <= STDERR_FILENO;
  int type = 0;
  socklen_t size = sizeof(type);
  if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) == 0) {
    if (type != SOCK_STREAM) kind_ = Kind::kOtherSocket;
    if (!isStandard) setNonblocking(fd, true);
    return;
  }
  kind_ = Kind::kFile;
  struct stat status {};
  checked(fstat(fd, &status), "fstat");
  const bool isTerminal = isatty(fd) != 0;
  const bool mayChangeFlags = !isStandard && (!isTerminal || sys::isTerminalMaster(fd));
  if (mayChangeFlags) {
    setNonblocking(fd, true);
  } else if (isTerminal || S_ISFIFO(status.st_mode)) {
    reopened_ = reopen(fd);
  }
  if (reopened_) fd_ = reopened_.get();
  if (reopened_ || S_ISREG(status.st_mode)) kind_ = Kind::kSafeFile;
}

// Whoever shares the descriptor can clear O_NONBLOCK at any time, as libuv does for a child's standard streams. That
// process wants it so, and the flag is therefore set only for the call.
template <typename Call>
int Stream::transfer(bool mayBlock, Call call) const {
  const int flags = mayBlock ? fcntl(fd_, F_GETFL) : O_NONBLOCK;
  const bool isBlocking = (flags & O_NONBLOCK) == 0;
  if (isBlocking) fcntl(fd_, F_SETFL, flags | O_NONBLOCK);
  const int result = call();
  if (isBlocking) fcntl(fd_, F_SETFL, flags);
  return result;
}

int Stream::read(char* data, size_t size) const {
  if (kind_ <= Kind::kOtherSocket) return receiveNow(fd_, data, size);
  const auto readFile = [&] { return countOrErrno([&] { return ::read(fd_, data, size); }); };
  const int result = transfer(kind_ == Kind::kFile, readFile);
  return isHangUp(fd_, -result) ? 0 : result;
}

int Stream::write(const iovec* parts, int count) const {
  if (kind_ <= Kind::kOtherSocket) {
    return transfer(!sys::kSendObeysDontWait, [&] { return sendPartsNow(fd_, parts, count); });
  }
  const auto writeFile = [&] { return sendResult(countOrErrno([&] { return writev(fd_, parts, count); })); };
  const int result = transfer(kind_ == Kind::kFile, writeFile);
  return result < 0 ? -writeError(fd_, -result) : result;
}

size_t Stream::countUnread() const {
  if (kind_ > Kind::kOtherSocket && isHungUpMaster(fd_)) return kMostTerminalOutput;
  int count = 0;
  return ioctl(fd_, FIONREAD, &count) == 0 && count > 0 ? count : 0;
}

}  // namespace nev
