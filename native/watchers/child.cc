// Looks at processes without reaping them: libuv must still find the children that Node started.
#include <sys/wait.h>

#include <cstdint>

#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/loop/worker_children.h"
#include "native/signals/signal_table.h"
#include "native/system/system.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

// The parts of a wait status that have no portable macro to build them.
constexpr int kCoreDumped = 0x80;
constexpr int kStopped = 0x7f;

int waitStatus(const siginfo_t& info) {
  switch (info.si_code) {
    case CLD_EXITED:
      return (info.si_status & 0xff) << 8;
    case CLD_KILLED:
      return info.si_status;
    case CLD_DUMPED:
      return info.si_status | kCoreDumped;
    case CLD_CONTINUED:
      return sys::kContinuedStatus;
    default:
      return info.si_status << 8 | kStopped;
  }
}

// The wait status of the child's latest change, or one of the CHILD_ values.
int peekChild(Environment& environment, int pid) {
  siginfo_t info{};
  const int options = WEXITED | WSTOPPED | WCONTINUED | WNOHANG | WNOWAIT;
  if (uninterrupted([&] { return sys::waitForChild(pid, info, options); }) < 0) {
    if (environment.isWorker()) forgetWorkerChild(pid);
    return layout::CHILD_NOT_OURS;
  }
  // Not `si_pid`: after a continue, macOS may put the pid of the signal's sender there.
  return info.si_signo == 0 ? layout::CHILD_UNCHANGED : waitStatus(info);
}

void reapChild(Environment& environment, int pid) {
  if (pid > 0 && waitpid(pid, nullptr, WNOHANG) != 0 && environment.isWorker()) forgetWorkerChild(pid);
}

// Fires once the process has ended, whoever its parent is.
class ExitWatcher final : public Watcher {
 public:
  ExitWatcher(Loop& loop, uint32_t id, int pid)
      : pidfd_(sys::openPidfd(pid)), started_(loop, id, [&](ev_io* io) { ev_io_set(io, pidfd_.get(), EV_READ); }) {}

  // Recent kernels keep the status for holders of a pidfd, even after the process was reaped.
  int exitStatus() const { return sys::keptStatus(pidfd_.get()).value_or(layout::CHILD_NOT_OURS); }

 private:
  Descriptor pidfd_;
  Started<ev_io, ev_io_start, ev_io_stop> started_;
};

void startExitWatcher(Loop& loop, uint32_t id, int pid) { loop.start<ExitWatcher>(id, pid); }

int reapedStatus(Loop& loop, uint32_t id) { return loop.watcher<ExitWatcher>(id).exitStatus(); }

}  // namespace

void exportChild(Exports& exports) {
  exports.add<peekChild>("peekChild");
  exports.add<reapChild>("reapChild");
  exports.add<countChildSignals>("countChildSignals");
  exports.add<childOfSignal>("childOfSignal");
  exports.add<startExitWatcher>("startExitWatcher");
  exports.add<reapedStatus>("reapedStatus");
}

}  // namespace nev
