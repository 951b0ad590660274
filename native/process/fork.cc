// fork(2) under V8. docs/fork.md tells what each step is for.
#include <unistd.h>

#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/process/fork_memory.h"
#include "native/process/fork_threads.h"
#include "native/signals/signal_table.h"
#include "native/signals/signals_blocked.h"

#ifdef __linux__
#include <sys/epoll.h>
#endif

namespace nev {
namespace {

// Closing a Node socket in the child would otherwise take it out of the parent's epoll set.
void leaveNodeEpoll([[maybe_unused]] uv_loop_t* nodeLoop) {
#ifdef __linux__
  const int shared = uv_backend_fd(nodeLoop);
  // Closed first, so that there is a descriptor to spare.
  close(shared);
  Descriptor own(epoll_create1(EPOLL_CLOEXEC));
  if (own.get() == shared) {
    own.release();
  } else {
    dup3(own.get(), shared, O_CLOEXEC);
  }
#endif
}

// Returns the child's pid: as it is in the parent, negated in the child.
int forkProcess(Environment& environment) {
  // Or both processes would send what is queued.
  Environment::forEachLoop([](Loop& loop) { loop.flushEngine(); });
  // Once so that V8 stops changing the memory map, and again as close to the fork as can be.
  awaitRestingThreads();
  const InheritedMemory memory;
  const RestingThreads threads = awaitRestingThreads();
  // Until the child has replaced them, Node's handlers would write to the parent's pipes.
  const SignalsBlocked blocked;
  const pid_t pid = checked(fork(), "fork");
  if (pid != 0) return pid;
  forgetLostWaiters(threads);
  memory.unshareRings();
  leaveNodeEpoll(environment.nodeLoop());
  SignalSubscription::resetInForkedChild();
  Environment::enterForkedChild();
  return -getpid();
}

// Exit handlers would wait for threads that the child does not have.
void exitNow(int code) {
  Environment::flushEnginesAtExit();
  _exit(code);
}

uint32_t countNodeRequests(Environment& environment) { return environment.nodeLoop()->active_reqs.count; }

}  // namespace

void exportFork(Exports& exports) {
  exports.add<forkProcess>("fork");
  exports.add<countNodeRequests>("countNodeRequests");
  exports.add<exitNow>("exitNow");
}

}  // namespace nev
