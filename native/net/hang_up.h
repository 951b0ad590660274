#pragma once

// What writing and reading must know of a terminal's master once its programs have closed the other side.

#include <poll.h>

#include <cerrno>
#include <cstddef>

#include "native/system/system.h"

namespace nev {

// More than the kernel holds of a terminal's output. FIONREAD counts only the first 4 KiB of that.
constexpr size_t kMostTerminalOutput = size_t{128} * 1024;

inline bool isHungUpMaster(int fd) {
  pollfd entry{fd, 0, 0};
  return poll(&entry, 1, 0) > 0 && (entry.revents & POLLHUP) != 0 && sys::isTerminalMaster(fd);
}

// The errno to report for a write that has failed with `error`. A master that has hung up gives EPIPE, as a pipe does.
// macOS says EIO there. Linux says EAGAIN for ever, while it reports the descriptor as ready.
inline int writeError(int fd, int error) {
  const bool hasHungUp = error == EIO ? sys::isTerminalMaster(fd) : error == EAGAIN && isHungUpMaster(fd);
  return hasHungUp ? EPIPE : error;
}

}  // namespace nev
