// Where macOS differs from the other BSDs.
#include <fcntl.h>
#include <libproc.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/sysctl.h>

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

// A datagram must fit the socket's buffers, which begin with 2 KiB for a Unix socket and 9 KiB for UDP.
void makeRoomForDatagrams(int fd, int family) {
  // What Linux begins with.
  constexpr int kBytes = 208 * 1024;
  setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &kBytes, sizeof(kBytes));
  if (family == AF_UNIX) setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &kBytes, sizeof(kBytes));
}

std::optional<socket_fdinfo> inspectSocket(int fd) {
  socket_fdinfo info{};
  if (proc_pidfdinfo(getpid(), fd, PROC_PIDFDSOCKETINFO, &info, sizeof(info)) <= 0) return std::nullopt;
  return info;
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
  Descriptor fd(checked(socket(family, type, 0), "socket"));
  if (type == SOCK_DGRAM) makeRoomForDatagrams(fd.get(), family);
  return configured(std::move(fd));
}

Descriptor acceptFrom(int listener) {
  // Without a free descriptor, accept(2) would close the connection, where Linux leaves it in the backlog.
  if (!Descriptor(fcntl(listener, F_DUPFD_CLOEXEC, 0))) return {};
  Descriptor fd(accept(listener, nullptr, nullptr));
  return fd ? configured(std::move(fd)) : Descriptor();
}

Descriptor openPtyMaster() {
  Descriptor master(checked(posix_openpt(O_RDWR | O_NOCTTY), "posix_openpt"));
  checked(fcntl(master.get(), F_SETFD, FD_CLOEXEC), "fcntl");
  return master;
}

const int kReceiveCloseOnExec = 0;

// A send that finds no room ignores MSG_DONTWAIT. It obeys MSG_NBIO, which the public headers leave out.
const int kSendNow = MSG_DONTWAIT | 0x20000;

// getsockopt(2) does not know SO_ACCEPTCONN.
bool isListening(int fd) {
  const auto info = inspectSocket(fd);
  return info && (info->psi.soi_options & SO_ACCEPTCONN) != 0;
}

// An IP socket has no inode, but the kernel numbers each new one.
uint64_t identityOf(int fd, const struct stat& status) {
  const auto info = S_ISSOCK(status.st_mode) && status.st_ino == 0 ? inspectSocket(fd) : std::nullopt;
  return info ? info->psi.soi_proto.pri_in.insi_gencnt : status.st_ino;
}

// Before macOS 11, waitid(2) gives 0 for the signal that has killed a child. The table of processes has it, as long as
// the child has not been reaped.
int waitForChild(int pid, siginfo_t& info, int options) {
  if (waitid(P_PID, pid, &info, options) < 0) return -1;
  if ((info.si_code != CLD_KILLED && info.si_code != CLD_DUMPED) || info.si_status != 0) return 0;
  std::array<int, 4> name{CTL_KERN, KERN_PROC, KERN_PROC_PID, pid};
  kinfo_proc process{};
  size_t size = sizeof(process);
  if (sysctl(name.data(), name.size(), &process, &size, nullptr, 0) < 0) return -1;
  if (size == 0) {
    errno = ECHILD;
    return -1;
  }
  int status = process.kp_proc.p_xstat;
  info.si_status = WTERMSIG(status);
  return 0;
}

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
