#pragma once

#include <sys/types.h>

#include <optional>
#include <vector>

namespace nev {

// A program to start. Everything is prepared in the parent, since the child must not allocate.
struct Launch {
  // The paths to try for the program, in search order. These three arrays end with a null pointer.
  char* const* paths;
  char* const* arguments;
  char* const* environment;
  // Null for the current one.
  const char* directory;
  // The parent's descriptor for each of the child's descriptor numbers; negative for none.
  std::vector<int> fds;
  // A SESSION_ value.
  int session;
  std::optional<uid_t> uid;
  std::optional<gid_t> gid;
};

// Whether there is certainly no file at `path`. Asking is cheaper than an execve that fails, which first sets up an
// address space.
bool isAbsent(const char* path);

// Starts the program with vfork(2) or fork(2), and returns its pid. Throws if it cannot be started.
pid_t forkAndExecute(const Launch& launch);

}  // namespace nev
