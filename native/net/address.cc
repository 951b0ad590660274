#include "native/net/address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <uv.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>
#include <string>
#include <string_view>
#include <utility>

#include "native/system/system.h"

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

// The size of the UTF-8 character that `bytes` begins with, and its code point. The size is 0 if it is not valid.
std::pair<size_t, char32_t> firstCharacter(std::string_view bytes) {
  constexpr std::array<char32_t, 5> kSmallestOfSize{0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<uint8_t>(bytes[0]);
  if (lead < 0x80) return {1, lead};
  size_t size = 0;
  while ((lead & (0x80U >> size)) != 0) ++size;
  if (size < 2 || size > 4 || size > bytes.size()) return {};
  char32_t point = lead & (0x7fU >> size);
  for (const char each : bytes.substr(1, size - 1)) {
    if ((each & 0xc0) != 0x80) return {};
    point = (point << 6) | (each & 0x3f);
  }
  const bool isSurrogate = point >= 0xd800 && point <= 0xdfff;
  if (point < kSmallestOfSize.at(size) || point > 0x10ffff || isSurrogate) return {};
  return {size, point};
}

// Decodes UTF-8 so that src/net/unix-paths.ts gets the same bytes back: one that is not valid becomes a lone surrogate.
std::u16string decodePath(std::string_view bytes) {
  std::u16string text;
  while (!bytes.empty()) {
    const auto [size, point] = firstCharacter(bytes);
    if (size == 0) {
      text += static_cast<char16_t>(0xdc00 + static_cast<uint8_t>(bytes[0]));
    } else if (point < 0x10000) {
      text += static_cast<char16_t>(point);
    } else {
      text += static_cast<char16_t>(0xd800 + ((point - 0x10000) >> 10));
      text += static_cast<char16_t>(0xdc00 + (point & 0x3ff));
    }
    bytes.remove_prefix(std::max<size_t>(size, 1));
  }
  return text;
}

std::string_view pathOf(const Address& address) {
  const std::string_view name(address.local.sun_path, address.size > kPathOffset ? address.size - kPathOffset : 0);
  // A name in Linux's abstract namespace starts with a zero byte. Other systems give only zeros for no name.
  const bool isNamed = sys::kIsLinux || name.find_first_not_of('\0') != std::string_view::npos;
  const size_t end = name.find('\0');
  return end == 0 && isNamed ? name : name.substr(0, end);
}

}  // namespace

Address parseAddress(Bytes name, int port, const char* syscall) {
  Address address;
  const std::string text(name.data, name.size);
  if (port < 0) {
    if (text.size() > sizeof(address.local.sun_path)) throw SystemError{syscall, ENAMETOOLONG};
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
    result.Set("path", decodePath(pathOf(address)));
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
