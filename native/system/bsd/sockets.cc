// Sockets on macOS and the BSDs.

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

}  // namespace

const bool kSendObeysDontWait = false;

ssize_t receive(int fd, void* data, size_t size) { return recv(fd, data, size, MSG_DONTWAIT); }

// Node ignores SIGPIPE.
ssize_t send(int fd, const iovec* parts, int count) {
  if (count == 1) return ::send(fd, parts->iov_base, parts->iov_len, MSG_DONTWAIT);
  msghdr message{};
  message.msg_iov = const_cast<iovec*>(parts);
  message.msg_iovlen = count;
  return sendmsg(fd, &message, MSG_DONTWAIT);
}

int sendRoom(int /*fd*/) { return 0; }

int receiveMessages(int fd, Message* messages, unsigned count) {
  return moveMessages(messages, count, [fd](msghdr* message) { return recvmsg(fd, message, MSG_DONTWAIT); });
}

int sendMessages(int fd, Message* messages, unsigned count) {
  return moveMessages(messages, count, [fd](msghdr* message) { return sendmsg(fd, message, MSG_DONTWAIT); });
}

bool canSegment(int /*fd*/) { return false; }
void segment(msghdr& /*header*/, SegmentControl& /*control*/, uint16_t /*size*/) {}
int takeIcmpError(int /*fd*/, sockaddr* /*peer*/, socklen_t /*peerSize*/) { return 0; }
uint32_t countDroppedDatagrams(int /*fd*/) { return 0; }

}  // namespace nev::sys
