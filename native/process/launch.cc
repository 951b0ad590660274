// What a child does between its fork and its execve.
#include "native/process/launch.h"

#include <dirent.h>
#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <memory>

#include "layout.h"
#include "native/base/errors.h"
#include "native/signals/signals_blocked.h"
#include "native/system/processes.h"
#include "native/system/system.h"

namespace nev {
namespace {

constexpr const char* kShell = "/bin/sh";

// The launch, with what only the child changes.
struct ForkedLaunch : Launch {
  // The arguments for a script with no `#!` line: the shell, a place for the script's path, and the script's own.
  std::vector<const char*> shellArguments;
  // One past the highest descriptor that the child must close one by one, or 0 if `sys::closeFrom` works.
  int openEnd;
  int reportFd;
  // Set by the child. The parent sees it stay false after a fork, which is also what emulators make of vfork.
  volatile bool isMemoryShared;
};

struct LaunchFailure {
  int number;
  // A string literal, which has the same address in the parent.
  const char* syscall;
};

// Returns one past the highest open descriptor. Those that other threads open afterwards are close-on-exec anyway.
int findOpenEnd() {
  const std::unique_ptr<DIR, int (*)(DIR*)> list(opendir("/dev/fd"), closedir);
  if (!list) return static_cast<int>(sysconf(_SC_OPEN_MAX));
  long highest = 0;
  while (const dirent* entry = readdir(list.get()))
    highest = std::max(highest, std::strtol(entry->d_name, nullptr, 10));
  return static_cast<int>(highest) + 1;
}

std::vector<const char*> argumentsForShell(char* const* arguments) {
  std::vector<const char*> result{kShell};
  for (char* const* each = arguments; *each != nullptr; ++each) result.push_back(*each);
  result.push_back(nullptr);
  return result;
}

[[noreturn]] void failLaunch(const ForkedLaunch& launch, const char* syscall = "spawn") {
  const LaunchFailure failure{errno, syscall};
  _exit(write(launch.reportFd, &failure, sizeof(failure)) < 0 ? 126 : 127);
}

int orFail(const ForkedLaunch& launch, int result, const char* syscall = "spawn") {
  if (result < 0) failLaunch(launch, syscall);
  return result;
}

void placeDescriptor(const ForkedLaunch& launch, int source, int target) {
  if (source < 0 && target > STDERR_FILENO) {
    close(target);
    return;
  }
  const int fd = source < 0 ? orFail(launch, open("/dev/null", O_RDWR | O_CLOEXEC), "open") : source;
  orFail(launch, fd == target ? fcntl(fd, F_SETFD, 0) : dup2(fd, target));
}

void arrangeDescriptors(ForkedLaunch& launch) {
  const int count = static_cast<int>(launch.fds.size());
  // First moves each source above the target numbers, or dup2 could overwrite one before it has been copied.
  const auto lift = [&](int fd) { return fd > count ? fd : orFail(launch, fcntl(fd, F_DUPFD_CLOEXEC, count + 1)); };
  launch.reportFd = lift(launch.reportFd);
  for (int target = 0; target < count; ++target) {
    int& source = launch.fds[target];
    if (source >= 0 && source != target) source = lift(source);
  }
  for (int target = 0; target < count; ++target) placeDescriptor(launch, launch.fds[target], target);
  launch.reportFd = orFail(launch, dup2(launch.reportFd, count));
  fcntl(count, F_SETFD, FD_CLOEXEC);
  if (launch.openEnd == 0) sys::closeFrom(count + 1);
  for (int fd = count + 1; fd < launch.openEnd; ++fd) close(fd);
}

// Whether a process that may not drop its supplementary groups can run the program all the same: it has no group but
// the child's own, or it has no privileges and asks for the ids that it has.
bool mayKeepGroups(const Launch& launch) {
  const gid_t gid = launch.gid.value_or(getegid());
  if (geteuid() != 0 && launch.uid.value_or(geteuid()) == geteuid() && gid == getegid()) return true;
  gid_t only = gid;
  return getgroups(1, &only) >= 0 && only == gid;
}

void changeIds(const ForkedLaunch& launch) {
  if (!launch.uid && !launch.gid) return;
  // As at a login, the user gets the terminal, so that programs can open it by its name. They run without that too.
  if (launch.uid && launch.session == layout::SESSION_TERMINAL) {
    [[maybe_unused]] const int ignored = fchown(STDIN_FILENO, *launch.uid, static_cast<gid_t>(-1));
  }
  if (setgroups(0, nullptr) < 0) {
    const int error = errno;
    if (!mayKeepGroups(launch)) {
      errno = error;
      failLaunch(launch, "setgroups");
    }
  }
  if (launch.gid) orFail(launch, setgid(*launch.gid), "setgid");
  if (launch.uid) orFail(launch, setuid(*launch.uid), "setuid");
}

// The failures that concern one directory of PATH, such as a dead mount, and not the program.
bool isFaultOfDirectory(int error) {
  constexpr std::array kErrors{ENOENT, ENOTDIR, EACCES, ENAMETOOLONG, ELOOP, ESTALE, ENODEV, ETIMEDOUT};
  return std::find(kErrors.begin(), kErrors.end(), error) != kErrors.end();
}

// As execvp(3), which cannot be given an environment.
[[noreturn]] void execute(ForkedLaunch& launch) {
  int reason = ENOENT;
  for (char* const* path = launch.paths; *path != nullptr; ++path) {
    if (isAbsent(*path)) continue;
    execve(*path, launch.arguments, launch.environment);
    if (errno == ENOEXEC) {
      launch.shellArguments[1] = *path;
      execve(kShell, const_cast<char* const*>(launch.shellArguments.data()), launch.environment);
      errno = ENOEXEC;
    }
    if (!isFaultOfDirectory(errno)) failLaunch(launch);
    if (errno == EACCES || (reason == ENOENT && errno != ENOTDIR)) reason = errno;
  }
  errno = reason;
  failLaunch(launch);
}

// Runs in the child with all signals blocked, since one of the parent's handlers would change the parent's memory.
[[noreturn]] void becomeProgram(ForkedLaunch& launch) {
  launch.isMemoryShared = true;
  struct sigaction byDefault {};
  byDefault.sa_handler = SIG_DFL;
  for (int number = 1; number < NSIG; ++number) sigaction(number, &byDefault, nullptr);
  if (launch.session != layout::SESSION_SAME) orFail(launch, setsid());
  arrangeDescriptors(launch);
  if (launch.session == layout::SESSION_TERMINAL) orFail(launch, ioctl(STDIN_FILENO, TIOCSCTTY, 0));
  if (launch.directory != nullptr) orFail(launch, chdir(launch.directory), "chdir");
  changeIds(launch);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  execute(launch);
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
// Not inlined, so that the child changes no variable that the parent has in a register.
[[gnu::noinline]] pid_t forkInto(ForkedLaunch& launch) {
  // A child that changes its ids must not share our memory. The C library would change those of our threads too, and
  // Linux would stop this process from dumping core.
  const bool mayShare = sys::kHasVfork && !launch.uid && !launch.gid;
  // NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork): posix_spawn cannot give a
  // terminal.
  const pid_t pid = mayShare ? vfork() : fork();
  if (pid == 0) becomeProgram(launch);
  // NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
  return pid;
}
#pragma GCC diagnostic pop

}  // namespace

// Any other failure says nothing, since access(2) checks the real user and ignores capabilities.
bool isAbsent(const char* path) { return access(path, F_OK) < 0 && (errno == ENOENT || errno == ENOTDIR); }

pid_t forkAndExecute(const Launch& launch) {
  auto [reading, writing] = sys::openPipe();
  ForkedLaunch forked{launch, argumentsForShell(launch.arguments), sys::canCloseFrom() ? 0 : findOpenEnd(),
                      writing.get(), false};
  pid_t pid = 0;
  {
    const SignalsBlocked blocked;
    pid = checked(forkInto(forked), "spawn");
  }
  writing = Descriptor();
  pollfd report{reading.get(), POLLIN, 0};
  if (!forked.isMemoryShared) uninterrupted([&] { return poll(&report, 1, -1); });
  LaunchFailure failure{};
  if (read(reading.get(), &failure, sizeof(failure)) <= 0) return pid;
  uninterrupted([&] { return waitpid(pid, nullptr, 0); });
  throw SystemError{failure.syscall, failure.number};
}

}  // namespace nev
