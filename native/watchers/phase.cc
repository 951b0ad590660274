// Idle and check watchers, which have no settings.
#include "native/exports.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

template <typename StartedKind>
class PhaseWatcher final : public Watcher {
 public:
  PhaseWatcher(Loop& loop, uint32_t id) : started_(loop, id) {}

 private:
  StartedKind started_;
};

void startIdle(Loop& loop, uint32_t id) { loop.start<PhaseWatcher<Started<ev_idle, ev_idle_start, ev_idle_stop>>>(id); }

void startCheck(Loop& loop, uint32_t id) {
  loop.start<PhaseWatcher<Started<ev_check, ev_check_start, ev_check_stop>>>(id);
}

}  // namespace

void exportPhase(Exports& exports) {
  exports.add<startIdle>("startIdle");
  exports.add<startCheck>("startCheck");
}

}  // namespace nev
