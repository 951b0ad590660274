// What only Unix sockets carry: descriptors, and datagrams whose peers are paths.
#include <fcntl.h>
#include <sys/socket.h>

#include <array>
#include <cstring>
#include <vector>

#include "native/loop/exports.h"
#include "native/net/address.h"
#include "native/net/transfer.h"
#include "native/system/system.h"

namespace nev {
namespace {

// A msghdr for one buffer. Its control data has room for credentials and for as many descriptors as any system sends.
struct UnixMessage : Pinned {
  explicit UnixMessage(Bytes bytes) : part{bytes.data, bytes.size} {
    header.msg_iov = &part;
    header.msg_iovlen = 1;
  }

  iovec part;
  msghdr header{};
  alignas(cmsghdr) std::array<char, 4096> control{};
};

struct Received {
  // The byte count, or a negated errno.
  int count = 0;
  int flags = 0;
  std::vector<Descriptor> fds;
};

// On any other kind of socket, Linux would accept the descriptors and silently drop them.
void checkUnixSocket(int fd, const char* syscall) {
  Address address;
  checked(getsockname(fd, &address.any, &address.size), syscall);
  if (address.any.sa_family != AF_UNIX)
    throw SystemError{syscall, EAFNOSUPPORT, "only a Unix socket carries descriptors"};
}

int sendMessage(int fd, const msghdr& header) {
  return sendResult(countOrErrno([&] { return sys::sendMessage(fd, header); }));
}

// `fds` has 32-bit integers. Returns -1 if it would block.
int sendDescriptors(int fd, Bytes bytes, Bytes fds) {
  checkUnixSocket(fd, "sendmsg");
  UnixMessage message(bytes);
  if (CMSG_SPACE(fds.size) > message.control.size()) throw Misuse{"too many descriptors"};
  if (fds.size > 0) {
    message.header.msg_control = message.control.data();
    message.header.msg_controllen = CMSG_SPACE(fds.size);
    auto* rights = reinterpret_cast<cmsghdr*>(message.control.data());
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    rights->cmsg_len = CMSG_LEN(fds.size);
    std::memcpy(CMSG_DATA(rights), fds.data, fds.size);
  }
  const int count = sendMessage(fd, message.header);
  if (count < 0 && count != -EAGAIN) throw SystemError{"sendmsg", -count};
  return std::max(count, -1);
}

Received receiveRights(int fd, Bytes buffer, int flags) {
  UnixMessage message(buffer);
  msghdr& header = message.header;
  header.msg_control = message.control.data();
  header.msg_controllen = message.control.size();
  Received received;
  received.fds.reserve(message.control.size() / sizeof(int));
  received.count = countOrErrno([&] { return recvmsg(fd, &header, flags | MSG_DONTWAIT | sys::kReceiveCloseOnExec); });
  if (received.count < 0) return received;
  received.flags = header.msg_flags;
  for (cmsghdr* part = CMSG_FIRSTHDR(&header); part != nullptr; part = CMSG_NXTHDR(&header, part)) {
    if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; CMSG_LEN(at) < part->cmsg_len; at += sizeof(int)) {
      int each = 0;
      std::memcpy(&each, CMSG_DATA(part) + at, sizeof(each));
      received.fds.emplace_back(each);
      if (sys::kReceiveCloseOnExec == 0) fcntl(each, F_SETFD, FD_CLOEXEC);
    }
  }
  return received;
}

// Throws if the receive failed or was truncated. Returns false if it would have blocked.
bool checkWhole(const Received& received) {
  if (received.count == -EAGAIN) return false;
  // Linux truncates the list of descriptors, and macOS fails with EMSGSIZE.
  if ((received.flags & MSG_CTRUNC) != 0 || received.count == -EMSGSIZE)
    throw SystemError{"recvmsg", EMFILE, "no room for the descriptors that came"};
  if (received.count < 0) throw SystemError{"recvmsg", -received.count};
  if ((received.flags & MSG_TRUNC) != 0)
    throw SystemError{"recvmsg", EMSGSIZE, "the datagram is longer than the buffer"};
  return true;
}

// `{ count, fds }`, or null if it would block.
Napi::Value receiveDescriptors(Environment& environment, int fd, Bytes buffer) {
  const Napi::Env env = environment.js();
  checkUnixSocket(fd, "recvmsg");
  // The kernel discards data and descriptors that do not fit. On Linux, MSG_PEEK finds that out first, so that the
  // message stays queued after the error.
  if (sys::kIsLinux && !checkWhole(receiveRights(fd, buffer, MSG_PEEK))) return env.Null();
  Received received = receiveRights(fd, buffer, 0);
  if (!checkWhole(received)) return env.Null();
  Napi::Array fds = Napi::Array::New(env);
  for (const Descriptor& each : received.fds) fds.Set(fds.Length(), each.get());
  Napi::Object result = Napi::Object::New(env);
  result.Set("count", received.count);
  result.Set("fds", fds);
  for (Descriptor& each : received.fds) each.release();
  return result;
}

// With an empty `path`, sends to the connected peer. Returns the byte count or a negated errno.
int sendUnixDatagram(int fd, Bytes bytes, Bytes path) {
  UnixMessage message(bytes);
  Address peer = parseAddress(path, -1, "send");
  if (path.size > 0) {
    message.header.msg_name = &peer.any;
    message.header.msg_namelen = peer.size;
  }
  return datagramResult(countOrErrno([&] { return sys::sendMessage(fd, message.header); }));
}

// `{ count, path }`, where `count` may be a negated errno; or null if none waits.
Napi::Value receiveUnixDatagram(Environment& environment, int fd, Bytes buffer) {
  UnixMessage message(buffer);
  Address peer;
  message.header.msg_name = &peer.any;
  message.header.msg_namelen = peer.size;
  const int count = countOrErrno([&] { return sys::receiveMessage(fd, message.header, MSG_DONTWAIT); });
  if (count == -EAGAIN) return environment.js().Null();
  // For an unbound sender, recvmsg does not fill in the address, not even its family.
  peer.any.sa_family = AF_UNIX;
  peer.size = message.header.msg_namelen;
  Napi::Object result = describeAddress(environment.js(), peer, "recv");
  result.Set("count", (message.header.msg_flags & MSG_TRUNC) != 0 ? -EMSGSIZE : count);
  return result;
}

}  // namespace

void exportUnixMessages(Exports& exports) {
  exports.add<sendDescriptors>("sendDescriptors");
  exports.add<receiveDescriptors>("receiveDescriptors");
  exports.add<sendUnixDatagram>("sendUnixDatagram");
  exports.add<receiveUnixDatagram>("receiveUnixDatagram");
}

}  // namespace nev
