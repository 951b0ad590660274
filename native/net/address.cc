#include "native/net/address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <uv.h>

#include <array>
#include <cstddef>
#include <cstring>
#include <string>

namespace nev {
namespace {

constexpr size_t kPathOffset = offsetof(sockaddr_un, sun_path);

// A link-local address means nothing without its interface.
std::string zoneOf(const sockaddr_in6& address) {
  if (address.sin6_scope_id == 0) return "";
  std::array<char, IF_NAMESIZE> name{};
  const bool isNamed = if_indextoname(address.sin6_scope_id, name.data()) != nullptr;
  return "%" + (isNamed ? name.data() : std::to_string(address.sin6_scope_id));
}

}  // namespace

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
    // libuv parses a zone only as an interface name, so a numeric one is parsed here.
    const size_t zone = text.find('%');
    if (zone != std::string::npos && address.v6.sin6_scope_id == 0) {
      address.v6.sin6_scope_id = std::strtoul(text.c_str() + zone + 1, nullptr, 10);
    }
  } else {
    throw SystemError{syscall, EINVAL};
  }
  return address;
}

Napi::Object describeAddress(Napi::Env env, const Address& address, const char* syscall) {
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

}  // namespace nev
