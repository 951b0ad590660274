// Ways to wait on macOS and the BSDs.
#include <fcntl.h>
#include <sys/stat.h>

#include <atomic>
#include <cmath>

#include "libev/internals.h"
#include "native/base/errors.h"
#include "native/system/system.h"

// Included last, since it defines an EV_ERROR macro that would clash with libev's.
#include <sys/event.h>

namespace nev::sys {
namespace {

// Without these, macOS delays a timer to fire it together with others, and stops it while the machine sleeps, although
// the clock runs on.
#ifdef NOTE_CRITICAL
constexpr unsigned kTimerFlags = NOTE_USECONDS | NOTE_CRITICAL | NOTE_MACH_CONTINUOUS_TIME;
#else
constexpr unsigned kTimerFlags = NOTE_USECONDS;
#endif

int changeFilter(int queue, uintptr_t ident, int filter, int flags, unsigned filterFlags = 0, int64_t data = 0) {
  struct kevent change {};
  EV_SET(&change, ident, filter, flags, filterFlags, data, nullptr);
  return uninterrupted([&] { return kevent(queue, &change, 1, nullptr, 0, nullptr); });
}

// Tells a named FIFO from a pipe. All pipes have one `st_dev`, which is not that of any file system.
bool isNamed(const struct stat& fifo) {
  static std::atomic<dev_t> pipeDevice{0};
  std::array<int, 2> fds{};
  if (fifo.st_dev != 0 && pipeDevice == 0 && pipe(fds.data()) == 0) {
    const std::array<Descriptor, 2> ends{Descriptor(fds[0]), Descriptor(fds[1])};
    struct stat status {};
    if (fstat(fds[0], &status) == 0) pipeDevice = status.st_dev;
  }
  return fifo.st_dev != 0 && fifo.st_dev != pipeDevice;
}

// Whether kqueue accepts this device, which is up to its driver. Most terminals work, but not /dev/tty or /dev/null.
bool deviceTakesFilters(int fd) {
  const Descriptor queue(kqueue());
  return queue && changeFilter(queue.get(), fd, EVFILT_READ, EV_ADD) == 0;
}

// Whether the kqueue `outer` accepts the kqueue `inner`. To prevent cycles, macOS gives each a level, and refuses one
// whose level is above that of `outer`. That can be so in a chain of three.
bool acceptsQueue(int outer, int inner) {
  // Only a new filter is checked.
  changeFilter(outer, inner, EVFILT_READ, EV_DELETE);
  return changeFilter(outer, inner, EVFILT_READ, EV_ADD) == 0 &&
         changeFilter(outer, inner, EVFILT_READ, EV_DELETE) == 0;
}

bool isQueue(const struct stat& status) { return S_ISFIFO(status.st_mode) && status.st_ino == 0; }

}  // namespace

const unsigned kNativeBackend = EVBACKEND_KQUEUE;
const bool kForkKeepsPollers = false;

unsigned allowedBackends(unsigned backends) { return backends; }

// A kqueue that holds one timer.
Descriptor openAlarm() {
  Descriptor alarm(checked(kqueue(), "kqueue"));
  checked(fcntl(alarm.get(), F_SETFD, FD_CLOEXEC), "fcntl");
  // Tests the timer now, when a failure cannot yet lose an event.
  setAlarm(alarm.get(), 1);
  setAlarm(alarm.get(), INFINITY);
  return alarm;
}

void setAlarm(int alarm, double seconds) {
  // Deleted first, since FreeBSD keeps a timer's pending event if the timer is only added again.
  if (changeFilter(alarm, 0, EVFILT_TIMER, EV_DELETE) < 0 && errno != ENOENT) throw SystemError{"kevent", errno};
  if (std::isinf(seconds)) return;
  const auto microseconds = static_cast<int64_t>(seconds * 1e6) + 1;
  checked(changeFilter(alarm, 0, EVFILT_TIMER, EV_ADD | EV_ONESHOT, kTimerFlags, microseconds), "kevent");
}

// kqueue accepts a regular file or a named FIFO, but reports no event at end of file.
Coverage coverageOf(int poller, int fd) {
  struct stat status {};
  if (fstat(fd, &status) < 0) return Coverage::kFull;
  if (isQueue(status)) return acceptsQueue(poller, fd) ? Coverage::kFull : Coverage::kNone;
  if (S_ISFIFO(status.st_mode)) return isNamed(status) ? Coverage::kAllButItsEnd : Coverage::kFull;
  if (S_ISCHR(status.st_mode)) return deviceTakesFilters(fd) ? Coverage::kFull : Coverage::kNone;
  const bool isStored = S_ISREG(status.st_mode) || S_ISDIR(status.st_mode) || S_ISBLK(status.st_mode);
  return isStored ? Coverage::kNone : Coverage::kFull;
}

Descriptor openPriSet(int /*fd*/) { throw SystemError{"epoll_create1", ENOSYS, "PRI needs Linux"}; }
bool takePri(int /*set*/, bool /*hangUpCounts*/) { return false; }

}  // namespace nev::sys
