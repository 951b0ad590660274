// Sockets on Linux.
// First, since errqueue.h needs it.
#include <ctime>

// The kernel's headers.
#include <linux/errqueue.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/syscall.h>

#include <algorithm>
#include <climits>
#include <cstddef>
#include <cstdlib>
#include <cstring>

#include "native/system/linux/proc_file.h"
#include "native/system/system.h"

namespace nev::sys {
namespace {

constexpr int kSendFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
// UDP_SEGMENT, which older headers lack.
constexpr int kUdpSegment = 103;

static_assert(sizeof(Message) == sizeof(mmsghdr) && offsetof(Message, size) == offsetof(mmsghdr, msg_len));
static_assert(sizeof(SegmentControl) >= CMSG_SPACE(sizeof(uint16_t)));

// The socket's SO_MEMINFO figures; all zero if the kernel does not provide them.
std::array<uint32_t, SK_MEMINFO_VARS> memoryOf(int fd) {
  std::array<uint32_t, SK_MEMINFO_VARS> figures{};
  socklen_t size = sizeof(figures);
  getsockopt(fd, SOL_SOCKET, SO_MEMINFO, figures.data(), &size);
  return figures;
}

}  // namespace

const bool kSendObeysDontWait = true;
const int kSendNow = MSG_DONTWAIT;

// These make the system call directly. The C library's wrappers spend two atomic operations on thread cancellation.
ssize_t receive(int fd, void* data, size_t size, int flags) {
  return syscall(SYS_recvfrom, fd, data, size, flags, nullptr, nullptr);
}

ssize_t send(int fd, const iovec* parts, int count) {
  if (count == 1) return syscall(SYS_sendto, fd, parts->iov_base, parts->iov_len, kSendFlags, nullptr, 0);
  msghdr message{};
  message.msg_iov = const_cast<iovec*>(parts);
  message.msg_iovlen = count;
  return sendmsg(fd, &message, kSendFlags);
}

ssize_t sendMessage(int fd, const msghdr& header) { return sendmsg(fd, &header, kSendNow); }

ssize_t receiveMessage(int fd, msghdr& header, int flags) { return recvmsg(fd, &header, flags); }

const bool kReadDiscardsDescriptors = true;

int shutDown(int fd, int how) { return shutdown(fd, how); }

int sendRoom(int fd) {
  static const int64_t unsentLimit = [] {
    ProcFile setting("/proc/sys/net/ipv4/tcp_notsent_lowat");
    const char* line = setting.nextLine();
    return line != nullptr ? std::strtoll(line, nullptr, 10) : INT_MAX;
  }();
  const auto memory = memoryOf(fd);
  // TCP counts its unsent bytes in WMEM_QUEUED, and a Unix socket in WMEM_ALLOC.
  const int64_t used = std::max(memory[SK_MEMINFO_WMEM_QUEUED], memory[SK_MEMINFO_WMEM_ALLOC]);
  return static_cast<int>(std::min<int64_t>(memory[SK_MEMINFO_SNDBUF], unsentLimit) - used);
}

std::optional<SocketOption> findSocketOption(std::string_view name) {
  const std::initializer_list<SocketOption> options{
      {"SO_LINGER", SOL_SOCKET, SO_LINGER},
      {"TCP_KEEPIDLE", IPPROTO_TCP, TCP_KEEPIDLE},
      {"SO_BINDTODEVICE", SOL_SOCKET, SO_BINDTODEVICE},
      {"SO_MARK", SOL_SOCKET, SO_MARK},
      {"SO_PRIORITY", SOL_SOCKET, SO_PRIORITY},
      {"TCP_CONGESTION", IPPROTO_TCP, TCP_CONGESTION},
      {"TCP_CORK", IPPROTO_TCP, TCP_CORK},
      {"TCP_DEFER_ACCEPT", IPPROTO_TCP, TCP_DEFER_ACCEPT},
      {"TCP_FASTOPEN", IPPROTO_TCP, TCP_FASTOPEN},
      {"TCP_NOTSENT_LOWAT", IPPROTO_TCP, TCP_NOTSENT_LOWAT},
      {"TCP_QUICKACK", IPPROTO_TCP, TCP_QUICKACK},
      {"TCP_USER_TIMEOUT", IPPROTO_TCP, TCP_USER_TIMEOUT},
      {"IP_FREEBIND", IPPROTO_IP, IP_FREEBIND},
      {"IP_RECVERR", IPPROTO_IP, IP_RECVERR},
      {"IPV6_RECVERR", IPPROTO_IPV6, IPV6_RECVERR},
  };
  for (const SocketOption& option : options) {
    if (option.name == name) return option;
  }
  return std::nullopt;
}

int receiveMessages(int fd, Message* messages, unsigned count) {
  return recvmmsg(fd, reinterpret_cast<mmsghdr*>(messages), count, MSG_DONTWAIT, nullptr);
}

int sendMessages(int fd, Message* messages, unsigned count) {
  return sendmmsg(fd, reinterpret_cast<mmsghdr*>(messages), count, MSG_DONTWAIT);
}

// Must be tested first: a kernel without UDP_SEGMENT would ignore it, and send all the segments as one datagram.
bool canSegment(int fd) {
  int size = 0;
  socklen_t length = sizeof(size);
  return getsockopt(fd, IPPROTO_UDP, kUdpSegment, &size, &length) == 0;
}

void segment(msghdr& header, SegmentControl& control, uint16_t size) {
  control = {};
  header.msg_control = control.bytes.data();
  header.msg_controllen = CMSG_SPACE(sizeof(size));
  cmsghdr* part = CMSG_FIRSTHDR(&header);
  part->cmsg_level = IPPROTO_UDP;
  part->cmsg_type = kUdpSegment;
  part->cmsg_len = CMSG_LEN(sizeof(size));
  std::memcpy(CMSG_DATA(part), &size, sizeof(size));
}

int takeIcmpError(int fd, sockaddr* peer, socklen_t peerSize) {
  for (;;) {
    alignas(cmsghdr) std::array<char, 512> control{};
    msghdr message{};
    message.msg_name = peer;
    message.msg_namelen = peerSize;
    message.msg_control = control.data();
    message.msg_controllen = control.size();
    if (recvmsg(fd, &message, MSG_ERRQUEUE | MSG_DONTWAIT) < 0) return 0;
    for (cmsghdr* part = CMSG_FIRSTHDR(&message); part != nullptr; part = CMSG_NXTHDR(&message, part)) {
      const bool isError = (part->cmsg_level == IPPROTO_IP && part->cmsg_type == IP_RECVERR) ||
                           (part->cmsg_level == IPPROTO_IPV6 && part->cmsg_type == IPV6_RECVERR);
      if (!isError) continue;
      sock_extended_err error{};
      std::memcpy(&error, CMSG_DATA(part), sizeof(error));
      // A local error has been returned by the call that caused it.
      if (error.ee_origin != SO_EE_ORIGIN_ICMP && error.ee_origin != SO_EE_ORIGIN_ICMP6) continue;
      return static_cast<int>(error.ee_errno);
    }
  }
}

uint32_t countDroppedDatagrams(int fd) { return memoryOf(fd)[SK_MEMINFO_DROPS]; }

}  // namespace nev::sys
