// Where macOS differs from the other BSDs.
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <cstdlib>

#include "native/base/errors.h"
#include "native/system/system.h"

namespace nev::sys {
namespace {

Descriptor configured(Descriptor fd) {
  checked(fcntl(fd.get(), F_SETFL, checked(fcntl(fd.get(), F_GETFL), "fcntl") | O_NONBLOCK), "fcntl");
  checked(fcntl(fd.get(), F_SETFD, FD_CLOEXEC), "fcntl");
  return fd;
}

std::array<Descriptor, 2> configured(const std::array<int, 2>& fds) {
  Descriptor first(fds[0]);
  Descriptor second(fds[1]);
  return {configured(std::move(first)), configured(std::move(second))};
}

}  // namespace

std::array<Descriptor, 2> openPipe() {
  std::array<int, 2> fds{};
  checked(pipe(fds.data()), "pipe");
  return configured(fds);
}

std::array<Descriptor, 2> openSocketPair() {
  std::array<int, 2> fds{};
  checked(socketpair(AF_UNIX, SOCK_STREAM, 0, fds.data()), "socketpair");
  return configured(fds);
}

Descriptor openSocket(int family, int type) {
  return configured(Descriptor(checked(socket(family, type, 0), "socket")));
}

Descriptor acceptFrom(int listener) {
  Descriptor fd(accept(listener, nullptr, nullptr));
  return fd ? configured(std::move(fd)) : Descriptor();
}

Descriptor openPtyMaster() {
  Descriptor master(checked(posix_openpt(O_RDWR | O_NOCTTY), "posix_openpt"));
  checked(fcntl(master.get(), F_SETFD, FD_CLOEXEC), "fcntl");
  return master;
}

const int kReceiveCloseOnExec = 0;

bool canCloseFrom() { return false; }
void closeFrom(int /*first*/) {}

std::optional<SocketOption> findSocketOption(std::string_view name) {
  const std::initializer_list<SocketOption> options{
      {"SO_LINGER", SOL_SOCKET, SO_LINGER_SEC},
      {"TCP_KEEPIDLE", IPPROTO_TCP, TCP_KEEPALIVE},
  };
  for (const SocketOption& option : options) {
    if (option.name == name) return option;
  }
  return std::nullopt;
}

}  // namespace nev::sys
