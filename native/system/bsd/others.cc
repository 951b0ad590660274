// Where the other BSDs differ from macOS.
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "native/system/atomic_flags.h"
#include "native/system/system.h"

namespace nev::sys {

const int kSendNow = MSG_DONTWAIT;

// An IP socket has no inode here, and nothing that could stand in for one.
uint64_t identityOf(int /*fd*/, const struct stat& status) { return status.st_ino; }

int waitForChild(int pid, siginfo_t& info, int options) { return waitid(P_PID, pid, &info, options); }

bool canCloseFrom() { return true; }
void closeFrom(int first) { closefrom(first); }

std::optional<SocketOption> findSocketOption(std::string_view name) {
  const std::initializer_list<SocketOption> options{
      {"SO_LINGER", SOL_SOCKET, SO_LINGER},
      {"TCP_KEEPIDLE", IPPROTO_TCP, TCP_KEEPIDLE},
#ifdef SO_REUSEPORT_LB
      {"SO_REUSEPORT_LB", SOL_SOCKET, SO_REUSEPORT_LB},
#endif
  };
  for (const SocketOption& option : options) {
    if (option.name == name) return option;
  }
  return std::nullopt;
}

}  // namespace nev::sys
