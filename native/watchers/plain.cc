// The kinds of watcher that have no settings.
#include "native/loop/exports.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

template <typename EvWatcher, auto Start, auto Stop>
class PlainWatcher final : public Watcher {
 public:
  PlainWatcher(Loop& loop, uint32_t id) : started_(loop, id) {}

 private:
  Started<EvWatcher, Start, Stop> started_;
};

void startPlain(Loop& loop, uint32_t id, int event) {
  switch (event) {
    case EV_IDLE:
      return loop.start<PlainWatcher<ev_idle, ev_idle_start, ev_idle_stop>>(id);
    case EV_CHECK:
      return loop.start<PlainWatcher<ev_check, ev_check_start, ev_check_stop>>(id);
    default:
      throw Misuse{"no such kind of watcher"};
  }
}

}  // namespace

void exportPlain(Exports& exports) { exports.add<startPlain>("startPlain"); }

}  // namespace nev
