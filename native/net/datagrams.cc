// UDP, many datagrams a call. JavaScript passes a table with a row for each, and a buffer with their bytes.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include <array>
#include <cstring>

#include "native/loop/exports.h"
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

#ifdef __linux__

// Most of a send is the way through the network stack. Datagrams of one size to one peer can take it as one
// packet, which is cut up at the far end (segmentation offload).
class Segmenter {
 public:
  // A kernel that does not know the option would ignore it, and send them as one datagram.
  static bool isAvailable(int fd) {
    int size = 0;
    socklen_t length = sizeof(size);
    return getsockopt(fd, IPPROTO_UDP, kUdpSegment, &size, &length) == 0;
  }

  static bool canJoin(const DatagramRow& row, const DatagramRow& next) {
    return row.length > 0 && row.length <= kLargestSegment && std::memcmp(&row, &next, sizeof(row)) == 0;
  }

  void cutUp(size_t index, msghdr& header, uint16_t size) {
    header.msg_control = controls_[index].data();
    header.msg_controllen = controls_[index].size();
    controls_[index] = {};
    cmsghdr* part = CMSG_FIRSTHDR(&header);
    part->cmsg_level = IPPROTO_UDP;
    part->cmsg_type = kUdpSegment;
    part->cmsg_len = CMSG_LEN(sizeof(size));
    std::memcpy(CMSG_DATA(part), &size, sizeof(size));
  }

 private:
  // UDP_SEGMENT, which older headers lack.
  static constexpr int kUdpSegment = 103;
  // A segment cannot be fragmented, and nearly every path takes this much.
  static constexpr int kLargestSegment = 1232;

  alignas(cmsghdr) std::array<std::array<char, CMSG_SPACE(sizeof(uint16_t))>, kDatagramsPerCall> controls_;
};

#else

struct Segmenter {
  static bool isAvailable(int /*fd*/) { return false; }
  static bool canJoin(const DatagramRow& /*row*/, const DatagramRow& /*next*/) { return false; }
  void cutUp(size_t /*index*/, msghdr& /*header*/, uint16_t /*size*/) {}
};

#endif

// Sends the rows from `first` to `count`; the bytes of all rows lie one after another. Returns how many
// went, which is 0 if there is no room, or the negated errno of the first.
int sendDatagrams(int fd, bool isV6Socket, bool mayJoin, Bytes table, Bytes bytes, uint32_t first, uint32_t count) {
  const DatagramRow* rows = rowsOf(table, count);
  if (first >= count) throw Misuse{"nothing to send"};
  Messages messages;
  Segmenter segmenter;
  // For each message, the row after its last.
  std::array<uint32_t, kDatagramsPerCall> ends{};
  unsigned messageCount = 0;
  size_t offset = 0;
  for (uint32_t row = 0, end = 1; row < count; row = end++) {
    while (mayJoin && row >= first && end < count && Segmenter::canJoin(rows[row], rows[end])) ++end;
    const size_t size = size_t{static_cast<uint32_t>(rows[row].length)} * (end - row);
    if (size > bytes.size - offset) throw Misuse{"range outside the buffer"};
    if (row >= first) {
      const unsigned index = messageCount++;
      messages.set(index, bytes.data + offset, size, fillPeer(messages.peers[index], rows[row], isV6Socket));
      if (end - row > 1) segmenter.cutUp(index, messages.headers[index].msg_hdr, rows[row].length);
      ends[index] = end;
    }
    offset += size;
  }
  const int sent = uninterrupted([&] { return sendMessages(fd, messages.headers.data(), messageCount); });
  if (sent > 0) return static_cast<int>(ends[sent - 1] - first);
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
  exports.add<Segmenter::isAvailable>("canJoinDatagrams");
  exports.add<describeRow>("describeDatagramRow");
  exports.add<takeIcmpError>("takeIcmpError");
  exports.add<countDroppedDatagrams>("countDroppedDatagrams");
}

}  // namespace nev
