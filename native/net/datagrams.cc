// UDP, many datagrams a call. JavaScript passes a table with a row for each, and a buffer with their bytes.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstring>

#include "native/loop/exports.h"
#include "native/net/address.h"
#include "native/net/transfer.h"
#include "native/system/system.h"

namespace nev {
namespace {

// As in src/binding/datagrams.ts.
constexpr size_t kDatagramsPerCall = 32;
constexpr size_t kDatagramSlotBytes = 65536 + 64;

struct DatagramRow {
  // The datagram's length, or for an error the negated errno.
  int32_t length;
  int32_t port;
  // 4 or 6.
  int32_t version;
  std::array<uint32_t, 4> host;
  uint32_t zone;
};

union InetAddress {
  sockaddr any;
  sockaddr_in v4;
  sockaddr_in6 v6;
};

// The arguments of one recvmmsg or sendmmsg call. It is large, so only the entries in use are initialized.
struct Messages {
  std::array<sys::Message, kDatagramsPerCall> headers;
  std::array<iovec, kDatagramsPerCall> vectors;
  std::array<InetAddress, kDatagramsPerCall> peers;
  std::array<sys::SegmentControl, kDatagramsPerCall> controls;

  void set(size_t index, char* bytes, size_t size, socklen_t peerSize) {
    vectors[index] = {bytes, size};
    msghdr& header = headers[index].header = {};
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

// Returns the size of the address. An IPv6 socket reaches an IPv4 peer through an IPv4-mapped address.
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
  const int count = uninterrupted([&] { return sys::receiveMessages(fd, messages.headers.data(), kDatagramsPerCall); });
  if (count < 0) return errno == EAGAIN || errno == EWOULDBLOCK ? 0 : -errno;
  for (int i = 0; i < count; ++i) rows[i] = rowFrom(static_cast<int>(messages.headers[i].size), messages.peers[i]);
  return count;
}

// Most of a send's cost is the trip through the network stack. With UDP segmentation offload, datagrams of one size to
// one peer make that trip together.
bool canJoin(const DatagramRow& row, const DatagramRow& next) {
  // A segment cannot be fragmented, so it must fit the path's MTU. This size fits IPv6's minimum MTU of 1,280 bytes.
  constexpr int kLargestSegment = 1232;
  return row.length > 0 && row.length <= kLargestSegment && std::memcmp(&row, &next, sizeof(row)) == 0;
}

// Sends the rows from `first` up to `count`; `bytes` has the payloads of all rows, one after another. Returns how many
// were sent, 0 if the send buffer is full, or a negated errno if the first one failed.
int sendDatagrams(int fd, bool isV6Socket, bool mayJoin, Bytes table, Bytes bytes, uint32_t first, uint32_t count) {
  const DatagramRow* rows = rowsOf(table, count);
  if (first >= count) throw Misuse{"nothing to send"};
  Messages messages;
  // For each message, the row after its last.
  std::array<uint32_t, kDatagramsPerCall> ends{};
  unsigned messageCount = 0;
  size_t offset = 0;
  for (uint32_t row = 0, end = 1; row < count; row = end++) {
    while (mayJoin && row >= first && end < count && canJoin(rows[row], rows[end])) ++end;
    const size_t size = size_t{static_cast<uint32_t>(rows[row].length)} * (end - row);
    if (size > bytes.size - offset) throw Misuse{"range outside the buffer"};
    if (row >= first) {
      const unsigned index = messageCount++;
      messages.set(index, bytes.data + offset, size, fillPeer(messages.peers[index], rows[row], isV6Socket));
      if (end - row > 1) sys::segment(messages.headers[index].header, messages.controls[index], rows[row].length);
      ends[index] = end;
    }
    offset += size;
  }
  const int sent =
      datagramResult(countOrErrno([&] { return sys::sendMessages(fd, messages.headers.data(), messageCount); }));
  if (sent > 0) return static_cast<int>(ends[sent - 1] - first);
  return sent == -EAGAIN ? 0 : sent;
}

Napi::Object describeRow(Environment& environment, Bytes table, uint32_t index) {
  const DatagramRow& row = rowsOf(table, size_t{index} + 1)[index];
  InetAddress peer{};
  Address address;
  address.size = fillPeer(peer, row, false);
  address.v6 = peer.v6;
  return describeAddress(environment.js(), address, "recvmsg");
}

// Moves the next ICMP error from the socket's error queue into the first row. Returns whether there was one.
bool takeIcmpError(int fd, Bytes table) {
  InetAddress peer{};
  const int error = sys::takeIcmpError(fd, &peer.any, sizeof(peer));
  if (error != 0) *rowsOf(table, 1) = rowFrom(-error, peer);
  return error != 0;
}

// A worker that is terminated runs no more JavaScript, so the loss of its backlogs is told from here.
void countUnsentDatagrams(Environment& environment, int change) {
  thread_local int unsent = 0;
  thread_local bool hasHook = false;
  const auto warn = [](void* /*data*/) {
    if (unsent == 0) return;
    dprintf(STDERR_FILENO, "(node:%d) [ERR_EV_UDP] Warning: A worker was terminated, and dropped %d datagram%s.\n",
            static_cast<int>(getpid()), unsent, unsent == 1 ? "" : "s");
  };
  unsent += change;
  if (!hasHook) hasHook = napi_add_env_cleanup_hook(environment.js(), warn, nullptr) == napi_ok;
}

}  // namespace

void exportDatagrams(Exports& exports) {
  exports.add<receiveDatagrams>("receiveDatagrams");
  exports.add<sendDatagrams>("sendDatagrams");
  exports.add<sys::canSegment>("canJoinDatagrams");
  exports.add<describeRow>("describeDatagramRow");
  exports.add<countUnsentDatagrams>("countUnsentDatagrams");
  exports.add<takeIcmpError>("takeIcmpError");
  exports.add<sys::countDroppedDatagrams>("countDroppedDatagrams");
}

}  // namespace nev
