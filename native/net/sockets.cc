// Stream sockets, and what a Handle needs of any stream.
// An address is a host's digits with a port, or a path with a negative port.
#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <uv.h>

#include <array>
#include <cstddef>
#include <cstring>
#include <string>

#include "native/descriptor.h"
#include "native/exports.h"
#include "native/net/descriptors.h"

namespace nev {
namespace {

constexpr size_t kPathOffset = offsetof(sockaddr_un, sun_path);

struct Address {
  union {
    sockaddr_storage storage{};
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
    sockaddr_un local;
  };
  socklen_t size = sizeof(storage);
};

Address parseAddress(Bytes name, int port, const char* syscall) {
  Address address;
  const std::string text(name.data, name.size);
  if (port < 0) {
    if (text.size() >= sizeof(address.local.sun_path)) throw SystemError{syscall, ENAMETOOLONG};
    address.local.sun_family = AF_UNIX;
    std::memcpy(address.local.sun_path, text.data(), text.size());
    address.size = kPathOffset + text.size();
  } else if (uv_ip4_addr(text.c_str(), port, &address.v4) == 0) {
    address.size = sizeof(address.v4);
  } else if (uv_ip6_addr(text.c_str(), port, &address.v6) == 0) {
    address.size = sizeof(address.v6);
    // libuv knows a zone by its name only.
    const size_t zone = text.find('%');
    if (zone != std::string::npos && address.v6.sin6_scope_id == 0) {
      address.v6.sin6_scope_id = std::strtoul(text.c_str() + zone + 1, nullptr, 10);
    }
  } else {
    throw SystemError{syscall, EINVAL};
  }
  return address;
}

// A link-local address means nothing without its interface.
std::string zoneOf(const sockaddr_in6& address) {
  if (address.sin6_scope_id == 0) return "";
  std::array<char, IF_NAMESIZE> name{};
  const bool isNamed = if_indextoname(address.sin6_scope_id, name.data()) != nullptr;
  return "%" + (isNamed ? name.data() : std::to_string(address.sin6_scope_id));
}

Napi::Object describe(Napi::Env env, const Address& address, const char* syscall) {
  Napi::Object result = Napi::Object::New(env);
  if (address.any.sa_family == AF_UNIX) {
    const char* path = address.local.sun_path;
    const size_t room = address.size > kPathOffset ? address.size - kPathOffset : 0;
    // A name in Linux's abstract namespace starts with a zero byte.
    const bool isAbstract = room > 1 && path[0] == '\0' && path[1] != '\0';
    result.Set("path", std::string(path, isAbstract ? room : strnlen(path, room)));
    return result;
  }
  const bool isV4 = address.any.sa_family == AF_INET;
  if (!isV4 && address.any.sa_family != AF_INET6) throw SystemError{syscall, EAFNOSUPPORT};
  std::array<char, INET6_ADDRSTRLEN> host{};
  inet_ntop(address.any.sa_family, isV4 ? static_cast<const void*>(&address.v4.sin_addr) : &address.v6.sin6_addr,
            host.data(), host.size());
  result.Set("host", host.data() + (isV4 ? "" : zoneOf(address.v6)));
  result.Set("port", ntohs(isV4 ? address.v4.sin_port : address.v6.sin6_port));
  result.Set("family", isV4 ? "IPv4" : "IPv6");
  return result;
}

Descriptor openSocket(const Address& address) {
  Descriptor fd(checked(socket(address.any.sa_family, SOCK_STREAM | kNewSocketFlags, 0), "socket"));
  configureNewDescriptor(fd.get());
  return fd;
}

void setOption(int fd, int level, int option, int value) {
  checked(setsockopt(fd, level, option, &value, sizeof(value)), "setsockopt");
}

int listenOn(Bytes name, int port, int backlog) {
  const Address address = parseAddress(name, port, "bind");
  Descriptor fd = openSocket(address);
  if (address.any.sa_family != AF_UNIX) setOption(fd.get(), SOL_SOCKET, SO_REUSEADDR, 1);
  if (address.any.sa_family == AF_INET6) setOption(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, 0);
  checked(bind(fd.get(), &address.any, address.size), "bind");
  checked(listen(fd.get(), backlog), "listen");
  return fd.release();
}

int acceptFrom(int listener) {
  for (;;) {
#ifdef __APPLE__
    Descriptor fd(accept(listener, nullptr, nullptr));
#else
    Descriptor fd(accept4(listener, nullptr, nullptr, kNewSocketFlags));
#endif
    if (fd) {
      configureNewDescriptor(fd.get());
      return fd.release();
    }
    if (errno == EAGAIN || errno == EWOULDBLOCK) return -1;
    // A peer that gave up while it waited is no failure of the listener.
    if (errno != EINTR && errno != ECONNABORTED && errno != EPROTO) throw SystemError{"accept", errno};
  }
}

int connectTo(Bytes name, int port) {
  const Address address = parseAddress(name, port, "connect");
  Descriptor fd = openSocket(address);
  if (connect(fd.get(), &address.any, address.size) < 0 && errno != EINPROGRESS && errno != EINTR) {
    throw SystemError{"connect", errno};
  }
  return fd.release();
}

void finishConnect(int fd) {
  int error = 0;
  socklen_t size = sizeof(error);
  checked(getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size), "getsockopt");
  if (error != 0) throw SystemError{"connect", error};
}

void shutDown(int fd, int how) { checked(shutdown(fd, how), "shutdown"); }

Napi::Object localAddress(Environment& environment, int fd) {
  Address address;
  checked(getsockname(fd, &address.any, &address.size), "getsockname");
  return describe(environment.js(), address, "getsockname");
}

Napi::Object remoteAddress(Environment& environment, int fd) {
  Address address;
  checked(getpeername(fd, &address.any, &address.size), "getpeername");
  return describe(environment.js(), address, "getpeername");
}

void setNoDelay(int fd, bool on) { setOption(fd, IPPROTO_TCP, TCP_NODELAY, on ? 1 : 0); }

void setKeepAlive(int fd, bool on, int idleSeconds) {
#ifdef __APPLE__
  constexpr int kIdleOption = TCP_KEEPALIVE;
#else
  constexpr int kIdleOption = TCP_KEEPIDLE;
#endif
  setOption(fd, SOL_SOCKET, SO_KEEPALIVE, on ? 1 : 0);
  if (!on || idleSeconds == 0) return;
  setOption(fd, IPPROTO_TCP, kIdleOption, idleSeconds);
  // As on Node's sockets: ten probes, a second apart. The system's own would take eleven minutes.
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
  result.Set("isKeyboard", isatty(fd) != 0 && !isTerminalMaster(fd));
  return result;
}

}  // namespace

void exportSockets(Exports& exports) {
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
