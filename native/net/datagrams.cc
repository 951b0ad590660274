// UDP, many datagrams a call. JavaScript passes a table with a row for each, and a buffer with their bytes.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include <array>
#include <cstring>

#include "native/exports.h"
#include "native/net/address.h"

#ifdef __linux__
#include <linux/errqueue.h>
#include <linux/sock_diag.h>
#endif

namespace nev {
namespace {

// As in src/binding/datagrams.ts.
constexpr size_t kDatagramsPerCall = 32;
constexpr size_t kDatagramSlotBytes = 65536 + 64;

struct DatagramRow {
  // For an error, the negated errno.
  int32_t length;
  int32_t port;
  // 4 or 6.
  int32_t version;
  std::array<uint32_t, 4> host;
  uint32_t zone;
};

#if defined(__linux__) && !defined(NODE_EV_SINGLE_DATAGRAMS)

using Message = mmsghdr;

int receiveMessages(int fd, Message* messages, unsigned count) {
  return recvmmsg(fd, messages, count, MSG_DONTWAIT, nullptr);
}

int sendMessages(int fd, Message* messages, unsigned count) { return sendmmsg(fd, messages, count, MSG_DONTWAIT); }

#else

struct Message {
  msghdr msg_hdr;
  unsigned msg_len;
};

// As with the calls that this stands in for, a failure shows only if it is the first message's.
template <typename Move>
int moveMessages(Message* messages, unsigned count, Move move) {
  for (unsigned i = 0; i < count; ++i) {
    const ssize_t size = move(&messages[i].msg_hdr);
    if (size < 0) return i == 0 ? -1 : static_cast<int>(i);
    messages[i].msg_len = static_cast<unsigned>(size);
  }
  return static_cast<int>(count);
}

int receiveMessages(int fd, Message* messages, unsigned count) {
  return moveMessages(messages, count, [fd](msghdr* message) { return recvmsg(fd, message, MSG_DONTWAIT); });
}

int sendMessages(int fd, Message* messages, unsigned count) {
  return moveMessages(messages, count, [fd](msghdr* message) { return sendmsg(fd, message, MSG_DONTWAIT); });
}

#endif

union InetAddress {
  sockaddr any;
  sockaddr_in v4;
  sockaddr_in6 v6;
};

// The arguments of one call. It is large, and is filled only as far as it is used.
struct Messages {
  std::array<Message, kDatagramsPerCall> headers;
  std::array<iovec, kDatagramsPerCall> vectors;
  std::array<InetAddress, kDatagramsPerCall> peers;

  void set(size_t index, char* bytes, size_t size, socklen_t peerSize) {
    vectors[index] = {bytes, size};
    msghdr& header = headers[index].msg_hdr = {};
    header.msg_name = &peers[index];
    header.msg_namelen = peerSize;
    header.msg_iov = &vectors[index];
    header.msg_iovlen = 1;
  }
};

DatagramRow* rowsOf(Bytes table, size_t count) {
  if (count > kDatagramsPerCall || table.size < count * sizeof(DatagramRow)) throw Misuse{"table too small"};
  return reinterpret_cast<DatagramRow*>(table.data);
}

DatagramRow rowFrom(int length, const InetAddress& peer) {
  if (peer.any.sa_family == AF_INET) return {length, ntohs(peer.v4.sin_port), 4, {peer.v4.sin_addr.s_addr}, 0};
  DatagramRow row{length, ntohs(peer.v6.sin6_port), 6, {}, peer.v6.sin6_scope_id};
  std::memcpy(row.host.data(), &peer.v6.sin6_addr, sizeof(row.host));
  return row;
}

// Returns the size of the address. An IPv6 socket reaches IPv4 through a mapped one.
socklen_t fillPeer(InetAddress& peer, const DatagramRow& row, bool isV6Socket) {
  peer.v6 = {};
  if (row.version == 4 && !isV6Socket) {
    peer.v4.sin_family = AF_INET;
    peer.v4.sin_port = htons(row.port);
    peer.v4.sin_addr.s_addr = row.host[0];
    return sizeof(peer.v4);
  }
  const std::array<uint32_t, 4> mapped{0, 0, htonl(0xffff), row.host[0]};
  peer.v6.sin6_family = AF_INET6;
  peer.v6.sin6_port = htons(row.port);
  peer.v6.sin6_scope_id = row.zone;
  std::memcpy(&peer.v6.sin6_addr, (row.version == 4 ? mapped : row.host).data(), sizeof(mapped));
  return sizeof(peer.v6);
}

// Puts each datagram at the start of its slot. Returns how many came, or a negated errno.
int receiveDatagrams(int fd, Bytes table, Bytes slots) {
  DatagramRow* rows = rowsOf(table, kDatagramsPerCall);
  if (slots.size < kDatagramsPerCall * kDatagramSlotBytes) throw Misuse{"buffer too small"};
  Messages messages;
  for (size_t i = 0; i < kDatagramsPerCall; ++i) {
    messages.set(i, slots.data + (i * kDatagramSlotBytes), kDatagramSlotBytes, sizeof(InetAddress));
  }
  const int count = uninterrupted([&] { return receiveMessages(fd, messages.headers.data(), kDatagramsPerCall); });
  if (count < 0) return errno == EAGAIN || errno == EWOULDBLOCK ? 0 : -errno;
  for (int i = 0; i < count; ++i) rows[i] = rowFrom(static_cast<int>(messages.headers[i].msg_len), messages.peers[i]);
  return count;
}

// Sends the rows from `first` to `count`; the bytes of all rows lie one after another. Returns how many
// went, which is 0 if there is no room, or the negated errno of the first.
int sendDatagrams(int fd, bool isV6Socket, Bytes table, Bytes bytes, uint32_t first, uint32_t count) {
  const DatagramRow* rows = rowsOf(table, count);
  if (first >= count) throw Misuse{"nothing to send"};
  Messages messages;
  size_t offset = 0;
  for (size_t i = 0; i < count; ++i) {
    const auto length = static_cast<uint32_t>(rows[i].length);
    if (length > bytes.size - offset) throw Misuse{"range outside the buffer"};
    if (i >= first) messages.set(i, bytes.data + offset, length, fillPeer(messages.peers[i], rows[i], isV6Socket));
    offset += length;
  }
  const int sent = uninterrupted([&] { return sendMessages(fd, &messages.headers[first], count - first); });
  if (sent >= 0) return sent;
  return errno == EAGAIN || errno == EWOULDBLOCK ? 0 : -errno;
}

Napi::Object describeRow(Environment& environment, Bytes table, uint32_t index) {
  const DatagramRow& row = rowsOf(table, size_t{index} + 1)[index];
  InetAddress peer{};
  Address address;
  address.size = fillPeer(peer, row, false);
  address.v6 = peer.v6;
  return describeAddress(environment.js(), address, "recvmsg");
}

// Takes the next error that ICMP has brought into the first row. Returns whether there was one. Only
// Linux tells them to a socket that is not connected.
bool takeIcmpError([[maybe_unused]] int fd, [[maybe_unused]] Bytes table) {
#ifdef __linux__
  for (;;) {
    InetAddress peer{};
    alignas(cmsghdr) std::array<char, 512> control{};
    msghdr message{};
    message.msg_name = &peer;
    message.msg_namelen = sizeof(peer);
    message.msg_control = control.data();
    message.msg_controllen = control.size();
    if (recvmsg(fd, &message, MSG_ERRQUEUE | MSG_DONTWAIT) < 0) return false;
    for (cmsghdr* part = CMSG_FIRSTHDR(&message); part != nullptr; part = CMSG_NXTHDR(&message, part)) {
      const bool isError = (part->cmsg_level == IPPROTO_IP && part->cmsg_type == IP_RECVERR) ||
                           (part->cmsg_level == IPPROTO_IPV6 && part->cmsg_type == IPV6_RECVERR);
      if (!isError) continue;
      sock_extended_err error{};
      std::memcpy(&error, CMSG_DATA(part), sizeof(error));
      // A local error has been returned by the call that caused it.
      if (error.ee_origin != SO_EE_ORIGIN_ICMP && error.ee_origin != SO_EE_ORIGIN_ICMP6) continue;
      *rowsOf(table, 1) = rowFrom(-static_cast<int>(error.ee_errno), peer);
      return true;
    }
  }
#else
  return false;
#endif
}

// How many datagrams the kernel has dropped on their way in, modulo 2^32; 0 where it does not tell.
uint32_t countDroppedDatagrams([[maybe_unused]] int fd) {
#if defined(__linux__) && defined(SO_MEMINFO)
  std::array<uint32_t, SK_MEMINFO_VARS> figures{};
  socklen_t size = sizeof(figures);
  getsockopt(fd, SOL_SOCKET, SO_MEMINFO, figures.data(), &size);
  return figures[SK_MEMINFO_DROPS];
#else
  return 0;
#endif
}

}  // namespace

void exportDatagrams(Exports& exports) {
  exports.add<receiveDatagrams>("receiveDatagrams");
  exports.add<sendDatagrams>("sendDatagrams");
  exports.add<describeRow>("describeDatagramRow");
  exports.add<takeIcmpError>("takeIcmpError");
  exports.add<countDroppedDatagrams>("countDroppedDatagrams");
}

}  // namespace nev
