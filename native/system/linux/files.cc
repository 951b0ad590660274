// Descriptors and processes on Linux.
#include <fcntl.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include <string>

#include "native/base/errors.h"
#include "native/system/atomic_flags.h"
#include "native/system/system.h"

namespace nev::sys {
namespace {

// The start of the kernel's struct pidfd_info (Linux 6.15), which older headers lack.
struct PidfdInfo {
  uint64_t mask;
  std::array<uint32_t, 13> identity;
  int32_t exitStatus;
};
constexpr uint64_t kPidfdInfoExit = 1U << 3;
constexpr auto kPidfdGetInfo = _IOWR(0xFF, 11, PidfdInfo);
// The same on every architecture that Node runs on.
constexpr long kPidfdOpen = 434;
constexpr long kCloseRange = 436;

}  // namespace

const bool kIsLinux = true;

// The mark is the open file's F_SETSIG signal number, which has no effect without O_ASYNC.
int markOf(int fd) { return fcntl(fd, F_GETSIG); }
int setMark(int fd, int wanted) { return fcntl(fd, F_SETSIG, wanted) == 0 ? wanted : markOf(fd); }

Descriptor reopen(int fd, int flags) {
  return Descriptor(open(("/proc/self/fd/" + std::to_string(fd)).c_str(), flags));
}

bool isTerminalMaster(int fd) {
  unsigned number = 0;
  return ioctl(fd, TIOCGPTN, &number) == 0;
}

Descriptor openInotify() { return Descriptor(checked(inotify_init1(IN_NONBLOCK | IN_CLOEXEC), "inotify_init1")); }

int addInotifyWatch(int inotify, const char* path, uint32_t events) {
  const int watch = inotify_add_watch(inotify, path, events | IN_MASK_ADD | IN_DONT_FOLLOW);
  return watch < 0 ? -errno : watch;
}

void removeInotifyWatch(int inotify, int watch) { inotify_rm_watch(inotify, watch); }

// Since Linux 5.9, unless a sandbox forbids it.
bool canCloseFrom() { return syscall(kCloseRange, ~0U, ~0U, 0) == 0; }
void closeFrom(int first) { syscall(kCloseRange, first, ~0U, 0); }

uint64_t identityOf(int /*fd*/, const struct stat& status) { return status.st_ino; }

int waitForChild(int pid, siginfo_t& info, int options) { return waitid(P_PID, pid, &info, options); }

const int kContinuedStatus = 0xffff;

Descriptor openPidfd(int pid) {
  return Descriptor(checked(static_cast<int>(syscall(kPidfdOpen, pid, 0)), "pidfd_open"));
}

std::optional<int> keptStatus(int pidfd) {
  PidfdInfo info{};
  info.mask = kPidfdInfoExit;
  if (ioctl(pidfd, kPidfdGetInfo, &info) < 0 || (info.mask & kPidfdInfoExit) == 0) return std::nullopt;
  return info.exitStatus;
}

}  // namespace nev::sys
