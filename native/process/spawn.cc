// Starts programs. With vfork(2) that costs the same whatever the size of the heap.
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <termios.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <vector>

#include "native/loop/exports.h"
#include "native/net/descriptors.h"
#include "native/signals/signals_blocked.h"
#include "native/system/system.h"

extern "C" char** environ;  // NOLINT(readability-redundant-declaration): only glibc's headers declare it.

namespace nev {
namespace {

// Everything that the child needs, prepared in the parent, since the child of a vfork must not allocate.
struct Launch {
  // The paths to try for the program, in search order. These three arrays end with a null pointer.
  std::vector<char*> paths;
  std::vector<char*> arguments;
  char* const* environment;
  const char* directory;
  // The parent's descriptor for each of the child's descriptor numbers; negative for none.
  std::vector<int> fds;
  int session;
  // One past the highest descriptor that the child must close one by one, or 0 if `sys::closeFrom` works.
  int openEnd;
  int reportFd;
  // Set by the child. The parent sees it stay false where vfork is really a fork, as on macOS.
  volatile bool isMemoryShared;
};

struct LaunchFailure {
  int number;
  bool isInChdir;
};

// Each string in `text` ends in a zero byte.
std::vector<char*> splitStrings(Bytes text) {
  if (text.size > 0 && text.data[text.size - 1] != '\0') throw Misuse{"a string without its end"};
  std::vector<char*> strings;
  for (size_t at = 0; at < text.size; at += std::strlen(text.data + at) + 1) strings.push_back(text.data + at);
  strings.push_back(nullptr);
  return strings;
}

// Returns one past the highest open descriptor. Those that other threads open afterwards are close-on-exec anyway.
int findOpenEnd() {
  const std::unique_ptr<DIR, int (*)(DIR*)> list(opendir("/dev/fd"), closedir);
  if (!list) return static_cast<int>(sysconf(_SC_OPEN_MAX));
  long highest = 0;
  while (const dirent* entry = readdir(list.get()))
    highest = std::max(highest, std::strtol(entry->d_name, nullptr, 10));
  return static_cast<int>(highest) + 1;
}

[[noreturn]] void failLaunch(const Launch& launch, bool isInChdir = false) {
  const LaunchFailure failure{errno, isInChdir};
  _exit(write(launch.reportFd, &failure, sizeof(failure)) < 0 ? 126 : 127);
}

int orFail(const Launch& launch, int result) {
  if (result < 0) failLaunch(launch);
  return result;
}

// Programs expect their standard streams to block. A listening socket is left alone, since the parent may go on
// accepting from it and shares the flag.
void makeBlocking(int fd) {
  const int flags = fcntl(fd, F_GETFL);
  if ((flags & O_NONBLOCK) != 0 && !isListening(fd)) fcntl(fd, F_SETFL, flags & ~O_NONBLOCK);
}

void placeDescriptor(const Launch& launch, int source, int target) {
  const bool isStandard = target <= STDERR_FILENO;
  if (source < 0 && !isStandard) {
    close(target);
    return;
  }
  const int fd = source < 0 ? orFail(launch, open("/dev/null", O_RDWR | O_CLOEXEC)) : source;
  orFail(launch, fd == target ? fcntl(fd, F_SETFD, 0) : dup2(fd, target));
  if (isStandard) makeBlocking(target);
}

void arrangeDescriptors(Launch& launch) {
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

// Like execvp(3), except that a file which gives ENOEXEC is not passed to a shell.
[[noreturn]] void execute(const Launch& launch) {
  int reason = ENOENT;
  for (char* const* path = launch.paths.data(); *path != nullptr; ++path) {
    // access(2) is the cheaper test: even a failing execve first sets up a new address space.
    if (access(*path, F_OK) == 0) execve(*path, launch.arguments.data(), launch.environment);
    if (errno != EACCES && errno != ENOENT && errno != ENOTDIR) failLaunch(launch);
    if (errno == EACCES) reason = EACCES;
  }
  errno = reason;
  failLaunch(launch);
}

// Runs in the child with all signals blocked, since one of the parent's handlers would change the parent's memory.
[[noreturn]] void becomeProgram(Launch& launch) {
  launch.isMemoryShared = true;
  struct sigaction byDefault {};
  byDefault.sa_handler = SIG_DFL;
  for (int number = 1; number < NSIG; ++number) sigaction(number, &byDefault, nullptr);
  if (launch.session != layout::SESSION_SAME) orFail(launch, setsid());
  arrangeDescriptors(launch);
  if (launch.session == layout::SESSION_TERMINAL) orFail(launch, ioctl(STDIN_FILENO, TIOCSCTTY, 0));
  if (launch.directory != nullptr && chdir(launch.directory) < 0) failLaunch(launch, true);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  execute(launch);
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
// Not inlined, so that the child changes no variable that the parent has in a register.
[[gnu::noinline]] pid_t forkInto(Launch& launch) {
  // NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork): posix_spawn cannot give a
  // terminal.
  const pid_t pid = vfork();
  if (pid == 0) becomeProgram(launch);
  // NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
  return pid;
}
#pragma GCC diagnostic pop

// An empty `directory` means the current one. `fds` is an array of 32-bit integers. Returns the pid.
int spawnProgram(Bytes paths, Bytes arguments, Bytes environment, bool inheritsEnvironment, Bytes directory, Bytes fds,
                 int session) {
  const auto* firstFd = reinterpret_cast<const int32_t*>(fds.data);
  const std::vector<char*> variables = splitStrings(environment);
  auto [reading, writing] = sys::openPipe();
  Launch launch{splitStrings(paths),
                splitStrings(arguments),
                inheritsEnvironment ? environ : variables.data(),
                splitStrings(directory)[0],
                {firstFd, firstFd + (fds.size / sizeof(int32_t))},
                session,
                sys::canCloseFrom() ? 0 : findOpenEnd(),
                writing.get(),
                false};
  pid_t pid = 0;
  {
    const SignalsBlocked blocked;
    pid = checked(forkInto(launch), "spawn");
  }
  writing = Descriptor();
  pollfd report{reading.get(), POLLIN, 0};
  if (!launch.isMemoryShared) uninterrupted([&] { return poll(&report, 1, -1); });
  LaunchFailure failure{};
  if (read(reading.get(), &failure, sizeof(failure)) <= 0) return pid;
  uninterrupted([&] { return waitpid(pid, nullptr, 0); });
  throw SystemError{failure.isInChdir ? "chdir" : "spawn", failure.number};
}

void resizePty(int fd, int columns, int rows) {
  winsize size{};
  size.ws_col = columns;
  size.ws_row = rows;
  checked(ioctl(fd, TIOCSWINSZ, &size), "ioctl");
}

// Returns the master side, which is non-blocking, and the slave side.
Napi::Array openPty(Environment& environment) {
  Descriptor master = sys::openPtyMaster();
  checked(grantpt(master.get()), "grantpt");
  checked(unlockpt(master.get()), "unlockpt");
  setNonblocking(master.get(), true);
  std::array<char, 128> name{};
  if (ptsname_r(master.get(), name.data(), name.size()) != 0) throw SystemError{"ptsname", errno};
  Descriptor slave(checked(open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC), "open"));
  return adoptPair(environment.js(), {std::move(master), std::move(slave)});
}

}  // namespace

void exportSpawn(Exports& exports) {
  exports.add<spawnProgram>("spawn");
  exports.add<openPty>("openPty");
  exports.add<resizePty>("resizePty");
}

}  // namespace nev
