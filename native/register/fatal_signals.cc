#include "native/register/fatal_signals.h"

#include <array>
#include <cerrno>
#include <csignal>
#include <mutex>

#include "native/register/shared_queue.h"
#include "native/signals/signal_table.h"

namespace nev {
namespace {

// V8 aborts with SIGILL or SIGTRAP. SIGSEGV and SIGBUS are left out, since no memory can be trusted after them.
constexpr std::array kFatalSignals{SIGHUP,  SIGINT,  SIGQUIT, SIGILL,  SIGTRAP, SIGABRT,  SIGUSR1,
                                   SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU, SIGVTALRM};

std::array<struct sigaction, NSIG> fatalActions{};

// Whether `action` ends the process. Node's own handler of SIGINT and SIGTERM does: it restores the terminal and raises
// the signal again.
bool isFatal(int signal, const struct sigaction& action) {
  const bool isNodes = (signal == SIGINT || signal == SIGTERM) && (action.sa_flags & SA_RESETHAND) != 0;
  return action.sa_handler == SIG_DFL || isNodes;
}

void onFatalSignal(int signal) {
  const int savedErrno = errno;
  struct sigaction current {};
  sigaction(signal, nullptr, &current);
  // False if a handler that was installed later is chaining to this one. Without this one it would have found SIG_DFL
  // and called nothing, so the process must not end.
  const bool wouldEnd =
      current.sa_handler == onFatalSignal || fatalActions[signal].sa_handler != SIG_DFL || isFatal(signal, current);
  if (wouldEnd && SharedQueue::closeAll(signal)) {
    sigaction(signal, &fatalActions[signal], nullptr);
    // The signal is blocked in this handler, and is delivered when the handler returns.
    raise(signal);
  }
  errno = savedErrno;
}

}  // namespace

void interceptFatalSignals() {
  static std::mutex mutex;
  const std::unique_lock lock(mutex, std::try_to_lock);
  if (!lock) return;
  reclaimSigint();
  struct sigaction ours {};
  ours.sa_handler = onFatalSignal;
  ours.sa_flags = SA_RESTART;
  sigfillset(&ours.sa_mask);
  for (const int signal : kFatalSignals) {
    struct sigaction found {};
    if (sigaction(signal, nullptr, &found) < 0 || !isFatal(signal, found)) continue;
    fatalActions[signal] = found;
    // Another thread may have installed a handler in between.
    if (sigaction(signal, &ours, &found) == 0 && !isFatal(signal, found)) sigaction(signal, &found, nullptr);
  }
}

}  // namespace nev
