#include <optional>

#include "native/loop/exports.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

// The time that libev's manual suggests for a periodic that should not fire.
constexpr double kFarFuture = 1e30;

class PeriodicWatcher final : public Watcher {
 public:
  // `rescheduler` is 0, or the id of a watcher that gets an event whenever libev needs the next time. With a
  // rescheduler, `at` is the first time.
  PeriodicWatcher(Loop& loop, uint32_t id, double at, double interval, uint32_t rescheduler, bool catchesUp)
      : started_(loop, id, [&](Periodic* periodic) {
          // An absolute time needs no callback to catch up: libev fires it even if the clock has jumped past it.
          const bool isAsked = rescheduler != 0 || (catchesUp && interval > 0);
          ev_periodic_set(periodic, at, interval, isAsked ? reschedule : nullptr);
          periodic->catchesUp = catchesUp;
          periodic->loop = &loop;
          periodic->rescheduler = rescheduler;
          periodic->next = at;
        }) {}

  void moveTo(double time) {
    started_.get()->next = time;
    ev_periodic_again(started_.loop().ev(), started_.get());
  }

  double nextTime() const { return started_.get()->at; }

 private:
  struct Periodic : ev_periodic {
    Loop* loop;
    uint32_t rescheduler;
    bool catchesUp;
    std::optional<double> next;
  };

  // libev calls this at the start, when the watcher fires, and when the clock has jumped. It is then in
  // the middle of its own work, where JavaScript cannot safely run.
  static double reschedule(ev_periodic* watcher, double now) {
    auto* periodic = static_cast<Periodic*>(watcher);
    struct ev_loop* loop = periodic->loop->ev();
    // Catches up on a time that the clock has jumped past. If the watcher is firing anyway, the two events merge.
    if (periodic->catchesUp && ev_is_active(watcher) && watcher->at <= now) ev_feed_event(loop, watcher, EV_PERIODIC);
    if (periodic->rescheduler == 0) return evx_next_multiple(loop, watcher);
    if (const auto next = std::exchange(periodic->next, std::nullopt)) return *next;
    periodic->loop->enqueueFirst(periodic->rescheduler);
    return kFarFuture;
  }

  Started<ev_periodic, ev_periodic_start, ev_periodic_stop, Periodic> started_;
};

void startPeriodic(Loop& loop, uint32_t id, double at, double interval, uint32_t rescheduler, bool catchesUp) {
  if (rescheduler != 0) loop.checkId(rescheduler);
  loop.start<PeriodicWatcher>(id, at, interval, rescheduler, catchesUp);
  loop.waiter().noteDescriptors();
}

void movePeriodic(Loop& loop, uint32_t id, double time) { loop.watcher<PeriodicWatcher>(id).moveTo(time); }

double periodicTime(Loop& loop, uint32_t id) { return loop.watcher<PeriodicWatcher>(id).nextTime(); }

}  // namespace

void exportPeriodic(Exports& exports) {
  exports.add<startPeriodic>("startPeriodic");
  exports.add<movePeriodic>("movePeriodic");
  exports.add<periodicTime>("periodicTime");
}

}  // namespace nev
