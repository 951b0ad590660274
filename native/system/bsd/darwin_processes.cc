// Starts programs on macOS, where a fork copies V8's executable pages and is slow.
#include <fcntl.h>
#include <spawn.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <memory>

#include "native/base/descriptor.h"
#include "native/system/processes.h"

namespace nev::sys {
namespace {

#ifdef __APPLE__
constexpr int kCloseOthers = POSIX_SPAWN_CLOEXEC_DEFAULT;
bool closeUnnamed(posix_spawn_file_actions_t& /*actions*/, const std::vector<int>& /*fds*/) { return true; }
#else
// Where macOS is emulated, file actions stand in for that flag.
constexpr int kCloseOthers = 0;
bool closeUnnamed(posix_spawn_file_actions_t& actions, const std::vector<int>& fds) {
  const int count = static_cast<int>(fds.size());
  for (int target = STDERR_FILENO + 1; target < count; ++target) {
    if (fds[target] < 0 && posix_spawn_file_actions_addclose(&actions, target) != 0) return false;
  }
  return posix_spawn_file_actions_addclosefrom_np(&actions, count) == 0;
}
#endif

// Each source is first copied above the target numbers, so that no action overwrites the source of a later one.
bool placeDescriptors(posix_spawn_file_actions_t& actions, const std::vector<int>& fds,
                      std::vector<Descriptor>& copies) {
  const int count = static_cast<int>(fds.size());
  for (int target = 0; target < count; ++target) {
    if (fds[target] >= 0) {
      const Descriptor& copy = copies.emplace_back(Descriptor(fcntl(fds[target], F_DUPFD_CLOEXEC, count)));
      if (!copy || posix_spawn_file_actions_adddup2(&actions, copy.get(), target) != 0) return false;
    } else if (target <= STDERR_FILENO) {
      if (posix_spawn_file_actions_addopen(&actions, target, "/dev/null", O_RDWR, 0) != 0) return false;
    }
  }
  return closeUnnamed(actions, fds);
}

bool setAttributes(posix_spawnattr_t& attributes, bool isDetached) {
  sigset_t none;
  sigemptyset(&none);
  // sigfillset may leave out the signals that the C library uses itself.
  sigset_t all;
  std::memset(&all, 0xff, sizeof(all));
  const int flags =
      POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK | kCloseOthers | (isDetached ? POSIX_SPAWN_SETSID : 0);
  return posix_spawnattr_setsigdefault(&attributes, &all) == 0 && posix_spawnattr_setsigmask(&attributes, &none) == 0 &&
         posix_spawnattr_setflags(&attributes, static_cast<short>(flags)) == 0;
}

template <typename Object>
using Destroyer = std::unique_ptr<Object, int (*)(Object*)>;

}  // namespace

// Since macOS 12 it is a fork. Before that, the child may call nothing but execve and _exit.
const bool kHasVfork = false;

std::optional<pid_t> spawnWithoutFork(const char* path, char* const* arguments, char* const* environment,
                                      const char* directory, const std::vector<int>& fds, bool isDetached) {
  posix_spawnattr_t attributes{};
  if (posix_spawnattr_init(&attributes) != 0) return std::nullopt;
  const Destroyer<posix_spawnattr_t> destroysAttributes(&attributes, posix_spawnattr_destroy);
  posix_spawn_file_actions_t actions{};
  if (posix_spawn_file_actions_init(&actions) != 0) return std::nullopt;
  const Destroyer<posix_spawn_file_actions_t> destroysActions(&actions, posix_spawn_file_actions_destroy);

  std::vector<Descriptor> copies;
  if (!setAttributes(attributes, isDetached) || !placeDescriptors(actions, fds, copies)) return std::nullopt;
  if (directory != nullptr && posix_spawn_file_actions_addchdir_np(&actions, directory) != 0) return std::nullopt;
  pid_t pid = 0;
  if (posix_spawn(&pid, path, &actions, &attributes, arguments, environment) != 0) return std::nullopt;
  return pid;
}

}  // namespace nev::sys
