// Ways to wait on Linux.
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/vfs.h>

#include <cmath>

#include "libev/internals.h"
#include "native/base/errors.h"
#include "native/system/system.h"

namespace nev::sys {
namespace {

enum Purpose : uint8_t { kState, kWakeUp };

int pollNow(int fd, short events) {
  pollfd entry{fd, events, 0};
  return uninterrupted([&] { return poll(&entry, 1, 0); }) > 0 ? entry.revents : 0;
}

// Whether it is one of the files in /proc and /sys.
bool isKernelFile(int fd) {
  struct stat status {};
  struct statfs system {};
  if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) || fstatfs(fd, &system) < 0) return false;
  return system.f_type == PROC_SUPER_MAGIC || system.f_type == SYSFS_MAGIC || system.f_type == CGROUP2_SUPER_MAGIC;
}

void control(int set, int operation, int fd, uint32_t events, Purpose purpose) {
  epoll_event event{};
  event.events = events;
  event.data.u32 = purpose;
  // EPERM means that the file does not support epoll. Such a file never has POLLPRI, so that is no error.
  if (epoll_ctl(set, operation, fd, &event) < 0 && errno != EPERM) throw SystemError{"epoll_ctl", errno};
}

// Mount tables and pressure files report POLLPRI only to the first poll after an event, and the kernel itself makes
// that poll when it checks a nested epoll set. But these files are always readable, and wake their waiters for nothing
// else. So an edge-triggered EPOLLIN stands for the event.
void watchWakeUps(int set, int fd) {
  constexpr uint32_t kEdges = EPOLLIN | EPOLLPRI | EPOLLET;
  // An epoll set takes a file only once under each descriptor number, so the second entry needs a duplicate. The entry
  // lasts as long as the open file, even after the duplicate is closed.
  const Descriptor copy(checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), "fcntl"));
  const bool hadPri = (pollNow(fd, POLLPRI) & POLLPRI) != 0;
  control(set, EPOLL_CTL_ADD, copy.get(), kEdges, kWakeUp);
  // EPOLL_CTL_ADD and EPOLL_CTL_MOD each trigger an edge. The first is discarded. The second is made on purpose, to
  // report an event that came before the watcher started.
  epoll_event first{};
  epoll_wait(set, &first, 1, 0);
  if (hadPri || (first.events & EPOLLPRI) != 0) control(set, EPOLL_CTL_MOD, copy.get(), kEdges, kWakeUp);
}

}  // namespace

const unsigned kNativeBackend = EVBACKEND_EPOLL;
const bool kForkKeepsPollers = true;

// A sandbox or a sysctl may forbid linuxaio and io_uring.
unsigned allowedBackends(unsigned backends) {
  // Both calls have invalid arguments on purpose: a kernel that allows the call answers EFAULT or EINVAL.
  const auto isAllowed = [](long call) {
    return syscall(call, 0, nullptr) < 0 && (errno == EFAULT || errno == EINVAL);
  };
  constexpr long kIoUringSetup = 425;
  if (!isAllowed(SYS_io_setup)) backends &= ~EVBACKEND_LINUXAIO;
  if (!isAllowed(kIoUringSetup)) backends &= ~EVBACKEND_IOURING;
  return backends;
}

Descriptor openAlarm() {
  return Descriptor(checked(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC), "timerfd_create"));
}

void setAlarm(int alarm, double seconds) {
  itimerspec setting{};
  if (!std::isinf(seconds)) {
    // Rounded up, and never zero, which would disarm it.
    const auto nanoseconds = static_cast<int64_t>(seconds * 1e9) + 1;
    setting.it_value.tv_sec = static_cast<time_t>(nanoseconds / 1'000'000'000);
    setting.it_value.tv_nsec = static_cast<long>(nanoseconds % 1'000'000'000);
  }
  checked(timerfd_settime(alarm, 0, &setting, nullptr), "timerfd_settime");
}

// libev treats a file that epoll refuses as always ready, so epoll covers everything. libkqueue does not do that.
Coverage coverageOf(int /*poller*/, int fd) {
  // Asked once, since libev makes a system call for the answer.
  static const bool hasKqueue = (ev_supported_backends() & EVBACKEND_KQUEUE) != 0;
  struct stat status {};
  if (!hasKqueue || fstat(fd, &status) < 0) return Coverage::kFull;
  return S_ISREG(status.st_mode) || (S_ISCHR(status.st_mode) && isatty(fd) == 0) ? Coverage::kNone : Coverage::kFull;
}

Descriptor openPriSet(int fd) {
  Descriptor set(checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1"));
  if (isKernelFile(fd)) watchWakeUps(set.get(), fd);
  control(set.get(), EPOLL_CTL_ADD, fd, EPOLLPRI, kState);
  return set;
}

bool takePri(int set, bool hangUpCounts) {
  std::array<epoll_event, 2> events{};
  const int count = epoll_wait(set, events.data(), events.size(), 0);
  for (int i = 0; i < count; ++i) {
    if (hangUpCounts || events.at(i).data.u32 == kWakeUp || (events.at(i).events & EPOLLPRI) != 0) return true;
  }
  return false;
}

}  // namespace nev::sys
