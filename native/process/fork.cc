// fork(2) under V8.
#include <unistd.h>

#include "native/loop/exports.h"
#include "native/loop/forking.h"
#include "native/loop/worker_children.h"
#include "native/signals/signals_blocked.h"

namespace nev {
namespace {

// Returns the child's pid in the parent, and the same pid negated in the child.
int forkProcess(Environment& environment) {
  const ForkPreparation preparation;
  // Signals are blocked until the child has reset Node's handlers, which would write to the parent's pipes.
  const SignalsBlocked blocked;
  const pid_t pid = checked(fork(), "fork");
  if (pid != 0 && environment.isWorker()) addWorkerChild(pid);
  if (pid != 0) return pid;
  preparation.repairChild();
  leaveParent(environment.nodeLoop(), InheritedHandlers::kResetAll);
  return -getpid();
}

// Uses _exit(2), since the atexit handlers would wait for threads that the child does not have.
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
