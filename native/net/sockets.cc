// Sockets, and what a Handle needs of any stream.
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/net/address.h"
#include "native/system/system.h"

namespace nev {
namespace {

// Opens a socket of the same family as the given address.
int openSocket(Bytes name, int port, bool isDatagram) {
  const int family = parseAddress(name, port, "socket").any.sa_family;
  return sys::openSocket(family, isDatagram ? SOCK_DGRAM : SOCK_STREAM).release();
}

void setOption(int fd, int level, int option, int value) {
  checked(setsockopt(fd, level, option, &value, sizeof(value)), "setsockopt");
}

void bindTo(int fd, Bytes name, int port) {
  const Address address = parseAddress(name, port, "bind");
  checked(bind(fd, &address.any, address.size), "bind");
}

void listenOn(int fd, int backlog) { checked(listen(fd, backlog), "listen"); }

// accept(2) has no MSG_DONTWAIT, and whoever shares the socket can clear O_NONBLOCK: libuv does for a child's stdin.
// The flag stays set, because clearing it again could make another process block, which has just found it set.
void keepNonblocking(int listener) {
  const int flags = fcntl(listener, F_GETFL);
  if (flags < 0 || (flags & O_NONBLOCK) != 0) return;
  struct stat status {};
  if (fstat(listener, &status) == 0 && S_ISSOCK(status.st_mode)) fcntl(listener, F_SETFL, flags | O_NONBLOCK);
}

int acceptFrom(int listener) {
  for (;;) {
    keepNonblocking(listener);
    if (Descriptor fd = sys::acceptFrom(listener)) return fd.release();
    if (errno == EAGAIN || errno == EWOULDBLOCK) return -1;
    // A peer that aborted its connection while in the accept queue is not an error of the listening socket.
    if (errno != EINTR && errno != ECONNABORTED && errno != EPROTO) throw SystemError{"accept", errno};
  }
}

void connectTo(int fd, Bytes name, int port) {
  const Address address = parseAddress(name, port, "connect");
  if (connect(fd, &address.any, address.size) < 0 && errno != EINPROGRESS && errno != EINTR) {
    throw SystemError{"connect", errno};
  }
}

void finishConnect(int fd) {
  int error = 0;
  socklen_t size = sizeof(error);
  checked(getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size), "getsockopt");
  if (error != 0) throw SystemError{"connect", error};
}

void shutDown(int fd, int how) { checked(sys::shutDown(fd, how), "shutdown"); }

Napi::Object localAddress(Environment& environment, int fd) {
  Address address;
  checked(getsockname(fd, &address.any, &address.size), "getsockname");
  return describeAddress(environment.js(), address, "getsockname");
}

Napi::Object remoteAddress(Environment& environment, int fd) {
  Address address;
  checked(getpeername(fd, &address.any, &address.size), "getpeername");
  return describeAddress(environment.js(), address, "getpeername");
}

void setNoDelay(int fd, bool on) { setOption(fd, IPPROTO_TCP, TCP_NODELAY, on ? 1 : 0); }

void setKeepAlive(int fd, bool on, int idleSeconds) {
  setOption(fd, SOL_SOCKET, SO_KEEPALIVE, on ? 1 : 0);
  if (!on || idleSeconds == 0) return;
  if (const auto idle = sys::findSocketOption("TCP_KEEPIDLE")) setOption(fd, idle->level, idle->number, idleSeconds);
  // As on Node's sockets: ten probes, a second apart. Linux's defaults would take eleven minutes to find a dead peer.
  setOption(fd, IPPROTO_TCP, TCP_KEEPINTVL, 1);
  setOption(fd, IPPROTO_TCP, TCP_KEEPCNT, 10);
}

void resetOnClose(int fd) {
  const linger none{1, 0};
  checked(setsockopt(fd, SOL_SOCKET, SO_LINGER, &none, sizeof(none)), "setsockopt");
}

Napi::Object describeStream(Environment& environment, int fd) {
  const int mode = checked(fcntl(fd, F_GETFL), "fcntl") & O_ACCMODE;
  struct stat status {};
  checked(fstat(fd, &status), "fstat");
  Napi::Object result = Napi::Object::New(environment.js());
  result.Set("readable", mode != O_WRONLY);
  result.Set("writable", mode != O_RDONLY);
  result.Set("isSocket", S_ISSOCK(status.st_mode));
  result.Set("isKeyboard", isatty(fd) != 0 && !sys::isTerminalMaster(fd));
  return result;
}

}  // namespace

void exportSockets(Exports& exports) {
  exports.add<openSocket>("socket");
  exports.add<bindTo>("bind");
  exports.add<listenOn>("listen");
  exports.add<acceptFrom>("accept");
  exports.add<connectTo>("connect");
  exports.add<finishConnect>("finishConnect");
  exports.add<shutDown>("shutdown");
  exports.add<localAddress>("localAddress");
  exports.add<remoteAddress>("remoteAddress");
  exports.add<setNoDelay>("setNoDelay");
  exports.add<setKeepAlive>("setKeepAlive");
  exports.add<resetOnClose>("resetOnClose");
  exports.add<describeStream>("describeStream");
}

}  // namespace nev
