// Sockets on macOS and the BSDs.
#include <cerrno>
#include <cstring>

#include "native/system/system.h"

namespace nev::sys {
namespace {

template <typename Move>
int moveMessages(Message* messages, unsigned count, Move move) {
  for (unsigned i = 0; i < count; ++i) {
    const ssize_t size = move(&messages[i].header);
    if (size < 0) return i == 0 ? -1 : static_cast<int>(i);
    messages[i].size = static_cast<unsigned>(size);
  }
  return static_cast<int>(count);
}

bool isStream(int fd) {
  int type = 0;
  socklen_t size = sizeof(type);
  return getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_STREAM;
}

bool isUnix(int fd) {
  const int error = errno;
  sockaddr_storage name{};
  socklen_t size = sizeof(name);
  const bool isIt = getsockname(fd, reinterpret_cast<sockaddr*>(&name), &size) == 0 && name.ss_family == AF_UNIX;
  errno = error;
  return isIt;
}

void closePassedDescriptors(msghdr& header) {
  for (cmsghdr* part = CMSG_FIRSTHDR(&header); part != nullptr; part = CMSG_NXTHDR(&header, part)) {
    if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; CMSG_LEN(at) < part->cmsg_len; at += sizeof(int)) {
      int fd = 0;
      std::memcpy(&fd, CMSG_DATA(part) + at, sizeof(fd));
      close(fd);
    }
  }
}

}  // namespace

const bool kSendObeysDontWait = false;

const bool kReadDiscardsDescriptors = false;

ssize_t receive(int fd, void* data, size_t size, int flags) {
  iovec part{data, size};
  msghdr header{};
  header.msg_iov = &part;
  header.msg_iovlen = 1;
  return receiveMessage(fd, header, flags);
}

// macOS opens passed descriptors whether or not the call asks for them, so this asks, and closes them.
ssize_t receiveMessage(int fd, msghdr& header, int flags) {
  // More than a sender can fill.
  alignas(cmsghdr) std::array<char, 4096> control;
  for (;;) {
    msghdr asking = header;
    asking.msg_control = control.data();
    asking.msg_controllen = control.size();
    const ssize_t count = recvmsg(fd, &asking, flags);
    // There was no room for the descriptors. The kernel has discarded them, and kept the bytes.
    if (count < 0 && errno == EMSGSIZE && isUnix(fd)) continue;
    if (count < 0) return count;
    closePassedDescriptors(asking);
    header.msg_namelen = asking.msg_namelen;
    header.msg_flags = asking.msg_flags;
    return count;
  }
}

// Node ignores SIGPIPE.
ssize_t send(int fd, const iovec* parts, int count) {
  if (count == 1) return ::send(fd, parts->iov_base, parts->iov_len, kSendNow);
  msghdr message{};
  message.msg_iov = const_cast<iovec*>(parts);
  message.msg_iovlen = count;
  return sendmsg(fd, &message, kSendNow);
}

ssize_t sendMessage(int fd, const msghdr& header) {
  // The most that fits a receiver's first buffer of 4 KiB, beside the sender's name.
  constexpr size_t kLongestSureDatagram = 4096 - 256;
  const ssize_t count = sendmsg(fd, &header, kSendNow);
  const int error = errno;
  if (count >= 0 || (error != EMSGSIZE && error != ENOBUFS)) return count;
  if (isStream(fd)) {
    // The send buffer shrinks as the peer's fills, and descriptors that no longer fit give EMSGSIZE.
    errno = EAGAIN;
  } else {
    // ENOBUFS does not tell a full receiver from one that is too small. Waiting for that one would never end.
    errno = header.msg_iov->iov_len > kLongestSureDatagram ? EMSGSIZE : error;
  }
  return -1;
}

// A direction that has ended gives ENOTCONN, and if that is the input, the output is left open.
int shutDown(int fd, int how) {
  if (shutdown(fd, how) == 0) return 0;
  if (errno != ENOTCONN) return -1;
  if (how == SHUT_RDWR && shutdown(fd, SHUT_WR) == 0) return 0;
  sockaddr_storage peer{};
  socklen_t size = sizeof(peer);
  if (getpeername(fd, reinterpret_cast<sockaddr*>(&peer), &size) == 0) return 0;
  errno = ENOTCONN;
  return -1;
}

int sendRoom(int /*fd*/) { return 0; }

int receiveMessages(int fd, Message* messages, unsigned count) {
  return moveMessages(messages, count, [fd](msghdr* message) { return receiveMessage(fd, *message, MSG_DONTWAIT); });
}

int sendMessages(int fd, Message* messages, unsigned count) {
  return moveMessages(messages, count, [fd](msghdr* message) { return sendmsg(fd, message, kSendNow); });
}

bool canSegment(int /*fd*/) { return false; }
void segment(msghdr& /*header*/, SegmentControl& /*control*/, uint16_t /*size*/) {}
int takeIcmpError(int /*fd*/, sockaddr* /*peer*/, socklen_t /*peerSize*/) { return 0; }
uint32_t countDroppedDatagrams(int /*fd*/) { return 0; }

}  // namespace nev::sys
