// Descriptors and processes on macOS and the BSDs.
#include <fcntl.h>
#include <sys/stat.h>

#include <climits>
#include <csignal>
#include <cstdlib>

#include "native/base/errors.h"
#include "native/system/system.h"

namespace nev::sys {

const bool kIsLinux = false;

// These systems cannot mark an open file, so the mark is a hash of its inode and type. It cannot tell two openings of
// one file apart.
int markOf(int fd) {
  struct stat status {};
  return fstat(fd, &status) < 0 ? -1 : static_cast<int>((status.st_ino * 31 + (status.st_mode & S_IFMT)) % INT_MAX);
}

int setMark(int fd, int /*wanted*/) { return markOf(fd); }

Descriptor reopen(int fd, int flags) {
  std::array<char, 256> name{};
  return ttyname_r(fd, name.data(), name.size()) == 0 ? Descriptor(open(name.data(), flags)) : Descriptor();
}

bool isTerminalMaster(int fd) { return ptsname(fd) != nullptr; }

Descriptor openInotify() { throw SystemError{"inotify_init1", ENOSYS}; }
int addInotifyWatch(int /*inotify*/, const char* /*path*/, uint32_t /*events*/) { return -ENOSYS; }
void removeInotifyWatch(int /*inotify*/, int /*watch*/) {}

const int kContinuedStatus = SIGCONT << 8 | 0x7f;

Descriptor openPidfd(int /*pid*/) { throw SystemError{"pidfd_open", ENOSYS}; }
std::optional<int> keptStatus(int /*pidfd*/) { return std::nullopt; }

}  // namespace nev::sys
