// Linux and the other BSDs start every program with a fork of some kind.
#include "native/system/processes.h"

namespace nev::sys {

const bool kHasVfork = true;

std::optional<pid_t> spawnWithoutFork(const char* /*path*/, char* const* /*arguments*/, char* const* /*environment*/,
                                      const char* /*directory*/, const std::vector<int>& /*fds*/, bool /*isDetached*/) {
  return std::nullopt;
}

}  // namespace nev::sys
