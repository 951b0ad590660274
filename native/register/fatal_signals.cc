#include "native/register/fatal_signals.h"

#include <array>
#include <cerrno>
#include <csignal>
#include <mutex>

#include "native/register/shared_queue.h"
#include "native/signals/signal_table.h"

namespace nev {
namespace {

// V8 aborts by SIGILL or SIGTRAP. Left out are the faults of memory, after which nothing can be trusted.
constexpr std::array kFatalSignals{SIGHUP,  SIGINT,  SIGQUIT, SIGILL,  SIGTRAP, SIGABRT,  SIGUSR1,
                                   SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU, SIGVTALRM};

std::array<struct sigaction, NSIG> fatalActions{};

// Node has a handler for two of them, which restores the terminal and raises the signal again.
bool isFatal(int signal, const struct sigaction& action) {
  const bool isNodes = (signal == SIGINT || signal == SIGTERM) && (action.sa_flags & SA_RESETHAND) != 0;
  return action.sa_handler == SIG_DFL || isNodes;
}

void onFatalSignal(int signal) {
  const int savedErrno = errno;
  struct sigaction current {};
  sigaction(signal, nullptr, &current);
  // Otherwise a later handler calls us, as the one that it replaced, and would not have called the default.
  const bool wouldEnd =
      current.sa_handler == onFatalSignal || fatalActions[signal].sa_handler != SIG_DFL || isFatal(signal, current);
  if (wouldEnd && SharedQueue::closeAll(signal)) {
    sigaction(signal, &fatalActions[signal], nullptr);
    // It is blocked until this returns.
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
