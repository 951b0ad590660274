// Reading, writing and closing plain descriptors.
#include "native/net/descriptors.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>

#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/loop/readiness.h"
#include "native/net/hang_up.h"
#include "native/net/transfer.h"
#include "native/net/worker_descriptors.h"
#include "native/system/system.h"

namespace nev {
namespace {

// recv and send go straight to the socket, past the file layer that read and write cross first.
// Descriptors that turn out to be something else are noted here, by number. It is only a hint:
// read and write serve every descriptor. Where a read of a socket would leak passed descriptors, none is noted.
std::atomic<bool>& isKnownNonSocket(int fd) {
  static std::array<std::atomic<bool>, 4096> hints{};
  return hints[static_cast<size_t>(fd) % hints.size()];
}

Napi::Array openPipe(Environment& environment) { return adoptPair(environment.js(), sys::openPipe()); }
Napi::Array openSocketPair(Environment& environment) { return adoptPair(environment.js(), sys::openSocketPair()); }

// Call just before `fd` is closed. epoll would drop it silently, and other backends would keep the file open.
void beforeClose(int fd) {
  isKnownNonSocket(fd).store(false, std::memory_order_relaxed);
  WorkerDescriptors::forget(fd);
  bool isWatched = false;
  Environment::forEachLoop([&](Loop& loop) { isWatched |= loop.letGo(fd); });
  // Wakes every loop, since the one that watches `fd` may be embedded in any other.
  if (isWatched) Environment::forEachLoop([](Loop& loop) { loop.wake(); });
}

void closeDescriptor(int fd) {
  beforeClose(fd);
  // An interrupted close has still released the descriptor.
  if (close(fd) < 0 && errno != EINTR && errno != EINPROGRESS) throw SystemError{"close", errno};
}

int duplicate(int fd) { return checked(fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1), "fcntl"); }

void own(Environment& environment, uint32_t loop, int fd) { environment.loop(loop).owned().add(fd); }
void disown(Environment& environment, uint32_t loop, int fd) { environment.loop(loop).owned().remove(fd); }

void setCloseOnExec(int fd) { checked(fcntl(fd, F_SETFD, FD_CLOEXEC), "fcntl"); }

void checkOpen(int fd) { checked(fcntl(fd, F_GETFD), "fcntl"); }

char* slice(Bytes buffer, uint32_t offset, uint32_t length) {
  if (offset > buffer.size || length > buffer.size - offset) throw Misuse{"range outside the buffer"};
  return buffer.data + offset;
}

// Returns -1 if the call would block.
template <typename OnSocket, typename OnFile>
int moveBytes(int fd, const char* syscall, OnSocket onSocket, OnFile onFile) {
  std::atomic<bool>& hint = isKnownNonSocket(fd);
  bool isFile = hint.load(std::memory_order_relaxed);
  ssize_t count = 0;
  if (!isFile) {
    count = uninterrupted(onSocket);
    isFile = count < 0 && errno == ENOTSOCK;
    if (isFile && sys::kReadDiscardsDescriptors) hint.store(true, std::memory_order_relaxed);
  }
  if (isFile) count = uninterrupted(onFile);
  if (count < 0 && (errno == EAGAIN || errno == EWOULDBLOCK)) return -1;
  return static_cast<int>(checked(count, syscall));
}

// Only checks the descriptor. On a socket, a recv of no bytes drops a datagram, and on macOS so does a read.
int readNothing(int fd, char* start) {
  struct stat status {};
  checked(fstat(fd, &status), "read");
  return S_ISSOCK(status.st_mode) ? 0 : static_cast<int>(checked(read(fd, start, 0), "read"));
}

int readSome(int fd, Bytes buffer, uint32_t offset, uint32_t length) {
  char* start = slice(buffer, offset, length);
  if (length == 0) return readNothing(fd, start);
  const auto readFile = [&]() -> ssize_t {
    const ssize_t count = read(fd, start, length);
    const int error = errno;
    if (count < 0 && isHangUp(fd, error)) return 0;
    errno = error;
    return count;
  };
  return moveBytes(
      fd, "read", [&] { return sys::receive(fd, start, length, 0); }, readFile);
}

int writeSome(int fd, Bytes buffer, uint32_t offset, uint32_t length) {
  const char* start = slice(buffer, offset, length);
  const auto writeSocket = [&] {
    const ssize_t count = send(fd, start, length, 0);
    if (count < 0) errno = -sendResult(-errno);
    return count;
  };
  const auto writeFile = [&] {
    const ssize_t count = write(fd, start, length);
    if (count < 0) errno = writeError(fd, errno);
    return count;
  };
  return moveBytes(fd, "write", writeSocket, writeFile);
}

uint32_t wholeLength(Bytes buffer) { return std::min<size_t>(buffer.size, INT32_MAX); }
int readWhole(int fd, Bytes buffer) { return readSome(fd, buffer, 0, wholeLength(buffer)); }
int writeWhole(int fd, Bytes buffer) { return writeSome(fd, buffer, 0, wholeLength(buffer)); }

}  // namespace

Napi::Array adoptPair(Napi::Env env, std::array<Descriptor, 2> fds) {
  Napi::Array pair = Napi::Array::New(env, 2);
  for (uint32_t i = 0; i < 2; ++i) pair.Set(i, fds.at(i).get());
  for (Descriptor& each : fds) each.release();
  return pair;
}

void setNonblocking(int fd, bool on) {
  const int flags = checked(fcntl(fd, F_GETFL), "fcntl");
  checked(fcntl(fd, F_SETFL, on ? flags | O_NONBLOCK : flags & ~O_NONBLOCK), "fcntl");
}

// On a terminal that has hung up, isatty itself fails with EIO.
bool isHangUp(int fd, int error) { return error == EIO && (isatty(fd) != 0 || errno == EIO); }

void exportDescriptors(Exports& exports) {
  exports.add<openPipe>("pipe");
  exports.add<openSocketPair>("socketpair");
  exports.add<closeDescriptor>("close");
  exports.add<beforeClose>("beforeClose");
  exports.add<duplicate>("duplicate");
  exports.add<own>("own");
  exports.add<disown>("disown");
  exports.add<setCloseOnExec>("setCloseOnExec");
  exports.add<isListening>("isListening");
  exports.add<checkOpen>("checkOpen");
  exports.add<readiness>("readiness");
  exports.add<setNonblocking>("setNonblocking");
  exports.add<readWhole>("read");
  exports.add<readSome>("readRange");
  exports.add<writeWhole>("write");
  exports.add<writeSome>("writeRange");
}

}  // namespace nev
