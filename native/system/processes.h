#pragma once

// How systems differ in starting programs. all.cc picks the file.

#include <sys/types.h>

#include <optional>
#include <vector>

namespace nev::sys {

// Whether the child of vfork(2) shares the parent's memory, and may make other system calls before execve.
extern const bool kHasVfork;

// Starts a program with posix_spawn(3), on systems where a fork is slow. The child has default signals, and `fds` as
// its only descriptors: a negative one is /dev/null for the first three, and closed for the others. `directory` may be
// null. Gives nothing on the other systems, and after any failure.
std::optional<pid_t> spawnWithoutFork(const char* path, char* const* arguments, char* const* environment,
                                      const char* directory, const std::vector<int>& fds, bool isDetached);

}  // namespace nev::sys
