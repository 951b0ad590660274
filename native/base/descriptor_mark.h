#pragma once

#include <fcntl.h>

namespace nev {

// A number alone does not tell whether a descriptor is still the one that was opened: the program may have
// closed it, and anything may have taken its place. Linux lets an open file carry a signal number, which
// has no effect without O_ASYNC and serves here as a mark. Elsewhere every open descriptor reads as 0.

// Negative if `fd` is closed.
inline int markOf(int fd) {
#ifdef __linux__
  return fcntl(fd, F_GETSIG);
#else
  return fcntl(fd, F_GETFD) < 0 ? -1 : 0;
#endif
}

// Returns what `markOf` gives from now on.
inline int setMark(int fd, [[maybe_unused]] int mark) {
#ifdef __linux__
  if (fcntl(fd, F_SETSIG, mark) == 0) return mark;
#endif
  return markOf(fd);
}

}  // namespace nev
