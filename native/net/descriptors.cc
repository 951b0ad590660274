// Reading, writing and closing plain descriptors.
#include "native/net/descriptors.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>

#include "native/descriptor.h"
#include "native/exports.h"

namespace nev {
namespace {

void setNonblocking(int fd, bool on) {
  const int flags = checked(fcntl(fd, F_GETFL), "fcntl");
  checked(fcntl(fd, F_SETFL, on ? flags | O_NONBLOCK : flags & ~O_NONBLOCK), "fcntl");
}

Napi::Array adoptPair(Napi::Env env, const std::array<int, 2>& fds) {
  std::array<Descriptor, 2> owned{Descriptor(fds[0]), Descriptor(fds[1])};
  Napi::Array pair = Napi::Array::New(env, 2);
  for (uint32_t i = 0; i < 2; ++i) {
    configureNewDescriptor(fds[i]);
    pair.Set(i, fds[i]);
  }
  for (Descriptor& each : owned) each.release();
  return pair;
}

Napi::Array openPipe(Environment& environment) {
  std::array<int, 2> fds{};
#ifdef __APPLE__
  checked(pipe(fds.data()), "pipe");
#else
  checked(pipe2(fds.data(), O_NONBLOCK | O_CLOEXEC), "pipe");
#endif
  return adoptPair(environment.js(), fds);
}

Napi::Array openSocketPair(Environment& environment) {
  std::array<int, 2> fds{};
  checked(socketpair(AF_UNIX, SOCK_STREAM | kNewSocketFlags, 0, fds.data()), "socketpair");
  return adoptPair(environment.js(), fds);
}

// Returns whether a loop was still watching it. epoll would drop it without a word.
bool closeDescriptor(Environment& environment, int fd) {
  // An interrupted close has still released the descriptor.
  if (close(fd) < 0 && errno != EINTR && errno != EINPROGRESS) throw SystemError{"close", errno};
  bool wasWatched = false;
  environment.forEachLoop([&](Loop& loop) { wasWatched |= loop.recheck(fd); });
  return wasWatched;
}

void checkOpen(int fd) { checked(fcntl(fd, F_GETFD), "fcntl"); }

char* slice(Bytes buffer, uint32_t offset, uint32_t length) {
  if (offset > buffer.size || length > buffer.size - offset) throw Misuse{"range outside the buffer"};
  return buffer.data + offset;
}

int transferred(ssize_t count, const char* syscall) {
  if (count < 0 && (errno == EAGAIN || errno == EWOULDBLOCK)) return -1;
  return static_cast<int>(checked(count, syscall));
}

int readSome(int fd, Bytes buffer, uint32_t offset, uint32_t length) {
  char* start = slice(buffer, offset, length);
  return transferred(uninterrupted([&] { return read(fd, start, length); }), "read");
}

int writeSome(int fd, Bytes buffer, uint32_t offset, uint32_t length) {
  const char* start = slice(buffer, offset, length);
  return transferred(uninterrupted([&] { return write(fd, start, length); }), "write");
}

}  // namespace

void configureNewDescriptor([[maybe_unused]] int fd) {
#ifdef __APPLE__
  setNonblocking(fd, true);
  checked(fcntl(fd, F_SETFD, FD_CLOEXEC), "fcntl");
#endif
}

void exportDescriptors(Exports& exports) {
  exports.add<openPipe>("pipe");
  exports.add<openSocketPair>("socketpair");
  exports.add<closeDescriptor>("close");
  exports.add<checkOpen>("checkOpen");
  exports.add<setNonblocking>("setNonblocking");
  exports.add<readSome>("read");
  exports.add<writeSome>("write");
}

}  // namespace nev
