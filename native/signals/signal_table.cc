#include "native/signals/signal_table.h"

#include <sched.h>

#include <array>
#include <csignal>
#include <mutex>

#include "native/base/errors.h"
#include "native/base/fork_safe_mutex.h"
#include "native/signals/libuv_signal_pins.h"
#include "native/signals/node_handlers.h"

namespace nev {
namespace {

using Handler = void (*)(int);

struct Entry {
  // A list that the handler walks without a lock.
  std::atomic<SignalSubscription*> first{nullptr};
  // The signal's action before the first subscription. `isEarlierOwed` is true until it has been restored.
  struct sigaction earlier {};
  bool isEarlierOwed = false;
};

struct SignalTable {
  std::array<Entry, NSIG> entries;
  std::atomic<int> runningHandlers{0};
  std::atomic<uint32_t> childSignalCount{0};
  // The pids that the latest deliveries of SIGCHLD named, as a ring.
  std::array<std::atomic<int>, 256> signalledChildren{};
  // Null in the child of a fork.
  std::atomic<Handler> libuvHandler{nullptr};
  LibuvSignalPins* pins = nullptr;
  bool isForkedChild = false;
};

// Has no destructor to run, so it still works while the process exits.
SignalTable table;

void onSignal(int signal) {
  const int savedErrno = errno;
  SignalSubscription::broadcast(signal);
  if (const Handler libuvHandler = table.libuvHandler) libuvHandler(signal);
  errno = savedErrno;
}

void onChildSignal(int signal, siginfo_t* info, void* /*context*/) {
  // The handler of another library may call this one without the details.
  if (info != nullptr)
    table.signalledChildren[table.childSignalCount++ % table.signalledChildren.size()] = info->si_pid;
  onSignal(signal);
}

struct sigaction currentAction(int signal) {
  struct sigaction action {};
  if (!readAction(signal, action)) throw SystemError{"sigaction", errno};
  return action;
}

void install(int signal, Handler handler) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  if (signal == SIGCHLD && handler == onSignal) {
    action.sa_sigaction = onChildSignal;
    action.sa_flags |= SA_SIGINFO;
  }
  sigfillset(&action.sa_mask);
  sigaction(signal, &action, nullptr);
}

// The action that Node sets at start-up. Used when `process.on` has already replaced the original.
struct sigaction nodeDefault(int signal) {
  struct sigaction action {};
  action.sa_handler = signal == SIGPIPE || signal == SIGXFSZ ? SIG_IGN : SIG_DFL;
  return action;
}

// The action that a signal gets in the child of a fork. Node's handlers act on the parent's loop and terminal, so they
// are reset. SIG_IGN and the handlers of memory faults stay, and with kResetNodes so do those that are not Node's.
struct sigaction forkedChildDefault(int signal, const Entry& entry, InheritedHandlers handlers) {
  struct sigaction action = entry.earlier;
  if (entry.first == nullptr) sigaction(signal, nullptr, &action);
  const bool isFaultHandler = signal == SIGSEGV || signal == SIGBUS;
  const bool isKept = handlers == InheritedHandlers::kResetNodes && !belongsToNode(action);
  return action.sa_handler == SIG_IGN || isFaultHandler || isKept ? action : nodeDefault(signal);
}

void dropUnusedPins() {
  if (table.pins != nullptr && table.pins->isEmpty()) delete std::exchange(table.pins, nullptr);
}

void restoreIfDefault(int signal) {
  Entry& entry = table.entries[signal];
  struct sigaction current {};
  if (!entry.isEarlierOwed || sigaction(signal, nullptr, &current) < 0 || current.sa_handler != SIG_DFL) return;
  sigaction(signal, &entry.earlier, nullptr);
  entry.isEarlierOwed = false;
}

void takeOver(int signal) {
  Entry& entry = table.entries[signal];
  const struct sigaction found = currentAction(signal);
  if (!table.isForkedChild) {
    if (table.pins == nullptr) table.pins = new LibuvSignalPins;
    try {
      table.pins->add(signal);
    } catch (...) {
      dropUnusedPins();
      throw;
    }
    if (table.libuvHandler == nullptr) table.libuvHandler = currentAction(signal).sa_handler;
  }
  const bool nodeWasFirst = !table.isForkedChild && found.sa_handler == table.libuvHandler;
  if (!nodeWasFirst) {
    entry.earlier = found;
  } else if (!entry.isEarlierOwed) {
    entry.earlier = nodeDefault(signal);
  }
  entry.isEarlierOwed = true;
  install(signal, onSignal);
}

void handBack(int signal) {
  if (table.isForkedChild) {
    sigaction(signal, &table.entries[signal].earlier, nullptr);
    return;
  }
  install(signal, table.libuvHandler);
  // libuv now sets the default, unless it has listeners of its own.
  table.pins->remove(signal);
  restoreIfDefault(signal);
  dropUnusedPins();
}

}  // namespace

SignalSubscription::SignalSubscription(int signal, struct ev_loop* loop, ev_async* async)
    : signal_(signal), loop_(loop), async_(async) {
  if (signal <= 0 || signal >= NSIG) throw SystemError{"sigaction", EINVAL};
  const std::unique_lock lock(forkSafeMutex<SignalTable>());
  Entry& entry = table.entries[signal];
  if (entry.first == nullptr) takeOver(signal);
  next_ = entry.first.load();
  entry.first = this;
}

SignalSubscription::~SignalSubscription() {
  const std::unique_lock lock(forkSafeMutex<SignalTable>());
  Entry& entry = table.entries[signal_];
  std::atomic<SignalSubscription*>* link = &entry.first;
  while (*link != this) link = &link->load()->next_;
  *link = next_.load();
  if (entry.first == nullptr) handBack(signal_);
  // A handler on another thread may be looking at this subscription.
  while (table.runningHandlers != 0) sched_yield();
}

void SignalSubscription::broadcast(int signal) {
  if (signal <= 0 || signal >= NSIG) return;
  ++table.runningHandlers;
  for (SignalSubscription* each = table.entries[signal].first; each != nullptr; each = each->next_) {
    ev_async_send(each->loop_, each->async_);
  }
  --table.runningHandlers;
}

void restoreSignalAfterNode(int signal) {
  if (signal <= 0 || signal >= NSIG) return;
  const std::unique_lock lock(forkSafeMutex<SignalTable>());
  if (table.entries[signal].first == nullptr) restoreIfDefault(signal);
}

uint32_t countChildSignals() { return table.childSignalCount; }

int childOfSignal(uint32_t number) { return table.signalledChildren[number % table.signalledChildren.size()]; }

bool reclaimSigint() {
  if (table.entries[SIGINT].first == nullptr) return false;
  // Only Node's handler that ends the process has SA_RESETHAND. The one with which `vm` interrupts a script must stay.
  struct sigaction current {};
  if (!readAction(SIGINT, current) || (current.sa_flags & SA_RESETHAND) == 0) return true;
  const std::unique_lock lock(forkSafeMutex<SignalTable>());
  if (table.entries[SIGINT].first != nullptr) install(SIGINT, onSignal);
  return true;
}

void SignalSubscription::resetInForkedChild(InheritedHandlers handlers) {
  table.isForkedChild = true;
  table.runningHandlers = 0;
  table.libuvHandler = nullptr;
  for (int signal = 1; signal < NSIG; ++signal) {
    Entry& entry = table.entries[signal];
    for (std::atomic<SignalSubscription*>* link = &entry.first; *link != nullptr;) {
      SignalSubscription* each = *link;
      if (pthread_equal(each->thread_, pthread_self()) != 0) {
        link = &each->next_;
      } else {
        *link = each->next_.load();
      }
    }
    entry.earlier = forkedChildDefault(signal, entry, handlers);
    if (entry.first == nullptr) sigaction(signal, &entry.earlier, nullptr);
  }
}

}  // namespace nev
