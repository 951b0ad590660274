#include "native/capi/foreign_fork.h"

#include <pthread.h>

#include <csignal>
#include <utility>

#include "native/loop/forking.h"

namespace nev {
namespace {

struct ForkingThread {
  bool hasCWatchers = false;
  ForkPreparation* preparation = nullptr;
  ForeignChild child = ForeignChild::kNone;
};

thread_local ForkingThread forkingThread;

// Recognizes the forks to leave alone, which are made with all signals blocked: libuv's for `child_process`, which must
// stay fast, and that of `forkProcess`, which prepares by itself.
bool areSignalsBlocked() {
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  return sigismember(&blocked, SIGWINCH) == 1 && sigismember(&blocked, SIGVTALRM) == 1;
}

void beforeForeignFork() {
  if (!forkingThread.hasCWatchers || areSignalsBlocked()) return;
  try {
    forkingThread.preparation = new ForkPreparation;
  } catch (...) {
    // The fork goes ahead unprepared. That does no harm if the child only calls exec.
    forkingThread.preparation = nullptr;
  }
}

void afterForkInParent() { delete std::exchange(forkingThread.preparation, nullptr); }

void afterForkInChild() {
  const ForkPreparation* preparation = forkingThread.preparation;
  if (preparation != nullptr) preparation->repairChild();
  forkingThread.child = preparation != nullptr ? ForeignChild::kWhole : ForeignChild::kWithoutHeap;
  afterForkInParent();
}

}  // namespace

void prepareForForeignForks() {
  [[maybe_unused]] static const int registered = pthread_atfork(beforeForeignFork, afterForkInParent, afterForkInChild);
  forkingThread.hasCWatchers = true;
}

ForeignChild takeForeignChild() { return std::exchange(forkingThread.child, ForeignChild::kNone); }

}  // namespace nev
