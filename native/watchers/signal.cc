#include <csignal>

#include "native/loop/exports.h"
#include "native/signals/signal_table.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

// One for each loop and signal. JavaScript passes its event on to the user's watchers.
class SignalWatcher final : public Watcher {
 public:
  SignalWatcher(Loop& loop, uint32_t id, int signal)
      : started_(loop, id), subscription_(signal, loop.ev(), started_.get()) {}

 private:
  StartedAsync started_;
  SignalSubscription subscription_;
};

void startSignal(Loop& loop, uint32_t id, int signal) { loop.start<SignalWatcher>(id, signal); }

}  // namespace

void exportSignal(Exports& exports) {
  exports.add<startSignal>("startSignal");
  exports.add<SignalSubscription::broadcast>("feedSignal");
  exports.add<restoreSignalAfterNode>("restoreSignalAfterNode");
  exports.add<reclaimSigint>("reclaimSigint");
#ifdef SIGRTMIN
  exports.set("SIGRTMIN", SIGRTMIN);
  exports.set("SIGRTMAX", SIGRTMAX);
#endif
}

}  // namespace nev
