// Socket options by name. TypeScript knows what their values mean; here they are bytes.
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <string>
#include <string_view>

#include "native/loop/exports.h"
#include "native/net/address.h"
#include "native/system/system.h"

namespace nev {
namespace {

using sys::SocketOption;

// NOLINTNEXTLINE(modernize-avoid-c-arrays): its length is that of the list.
constexpr SocketOption kSocketOptions[] = {
    {"SO_BROADCAST", SOL_SOCKET, SO_BROADCAST},
    {"SO_ERROR", SOL_SOCKET, SO_ERROR},
    {"SO_KEEPALIVE", SOL_SOCKET, SO_KEEPALIVE},
    {"SO_OOBINLINE", SOL_SOCKET, SO_OOBINLINE},
    {"SO_RCVBUF", SOL_SOCKET, SO_RCVBUF},
    {"SO_RCVLOWAT", SOL_SOCKET, SO_RCVLOWAT},
    {"SO_REUSEADDR", SOL_SOCKET, SO_REUSEADDR},
    {"SO_REUSEPORT", SOL_SOCKET, SO_REUSEPORT},
    {"SO_SNDBUF", SOL_SOCKET, SO_SNDBUF},
    {"SO_TYPE", SOL_SOCKET, SO_TYPE},
    {"TCP_KEEPCNT", IPPROTO_TCP, TCP_KEEPCNT},
    {"TCP_KEEPINTVL", IPPROTO_TCP, TCP_KEEPINTVL},
    {"TCP_MAXSEG", IPPROTO_TCP, TCP_MAXSEG},
    {"TCP_NODELAY", IPPROTO_TCP, TCP_NODELAY},
    {"IP_ADD_MEMBERSHIP", IPPROTO_IP, IP_ADD_MEMBERSHIP},
    {"IP_DROP_MEMBERSHIP", IPPROTO_IP, IP_DROP_MEMBERSHIP},
    {"IP_MULTICAST_IF", IPPROTO_IP, IP_MULTICAST_IF},
    {"IP_MULTICAST_LOOP", IPPROTO_IP, IP_MULTICAST_LOOP},
    {"IP_MULTICAST_TTL", IPPROTO_IP, IP_MULTICAST_TTL},
    {"IP_TOS", IPPROTO_IP, IP_TOS},
    {"IP_TTL", IPPROTO_IP, IP_TTL},
    {"IPV6_JOIN_GROUP", IPPROTO_IPV6, IPV6_JOIN_GROUP},
    {"IPV6_LEAVE_GROUP", IPPROTO_IPV6, IPV6_LEAVE_GROUP},
    {"IPV6_ADD_MEMBERSHIP", IPPROTO_IPV6, IPV6_JOIN_GROUP},
    {"IPV6_DROP_MEMBERSHIP", IPPROTO_IPV6, IPV6_LEAVE_GROUP},
    {"IPV6_MULTICAST_HOPS", IPPROTO_IPV6, IPV6_MULTICAST_HOPS},
    {"IPV6_MULTICAST_IF", IPPROTO_IPV6, IPV6_MULTICAST_IF},
    {"IPV6_MULTICAST_LOOP", IPPROTO_IPV6, IPV6_MULTICAST_LOOP},
    {"IPV6_TCLASS", IPPROTO_IPV6, IPV6_TCLASS},
    {"IPV6_UNICAST_HOPS", IPPROTO_IPV6, IPV6_UNICAST_HOPS},
    {"IPV6_V6ONLY", IPPROTO_IPV6, IPV6_V6ONLY},
};

SocketOption findSocketOption(const Napi::String& name, const char* syscall) {
  const std::string text = name.Utf8Value();
  for (const SocketOption& option : kSocketOptions) {
    if (option.name == text) return option;
  }
  if (const auto option = sys::findSocketOption(text)) return *option;
  throw SystemError{syscall, ENOPROTOOPT};
}

void setSocketOption(int fd, Napi::String name, Bytes value) {
  const SocketOption option = findSocketOption(name, "setsockopt");
  checked(setsockopt(fd, option.level, option.number, value.data, value.size), "setsockopt");
}

void getSocketOption(int fd, Napi::String name, Bytes value) {
  const SocketOption option = findSocketOption(name, "getsockopt");
  auto size = static_cast<socklen_t>(value.size);
  checked(getsockopt(fd, option.level, option.number, value.data, &size), "getsockopt");
}

// The 4 bytes of an IPv4 address, or the 16 of an IPv6 address and then the index of its zone.
Napi::Buffer<char> packHost(Environment& environment, Bytes host) {
  const Address address = parseAddress(host, 0, "inet_pton");
  const auto bytesOf = [](const auto& field) {
    return std::string(reinterpret_cast<const char*>(&field), sizeof(field));
  };
  const bool isV4 = address.any.sa_family == AF_INET;
  const std::string packed =
      isV4 ? bytesOf(address.v4.sin_addr) : bytesOf(address.v6.sin6_addr) + bytesOf(address.v6.sin6_scope_id);
  return Napi::Buffer<char>::Copy(environment.js(), packed.data(), packed.size());
}

uint32_t interfaceIndex(Napi::String name) {
  const unsigned index = if_nametoindex(name.Utf8Value().c_str());
  if (index == 0) throw SystemError{"if_nametoindex", errno};
  return index;
}

}  // namespace

void exportSocketOptions(Exports& exports) {
  exports.add<setSocketOption>("setSocketOption");
  exports.add<getSocketOption>("getSocketOption");
  exports.add<packHost>("packHost");
  exports.add<interfaceIndex>("interfaceIndex");
}

}  // namespace nev
