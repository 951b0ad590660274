// C timers and periodics. A program may change their settings at any time, with no call, and libev reads them when
// the watcher fires. Here the twin has a copy, which is compared and corrected right after it has fired.
#include <algorithm>
#include <cmath>

#include "native/capi/c_watchers.h"

namespace nev {
namespace {

constexpr double kNoPlanYet = 1e30;
// In seconds. Beyond this, libev's interval arithmetic loses precision and can loop for ever.
constexpr double kLongestOffset = 8.64e12;

bool isAbsolute(const abi::ev_periodic& periodic) {
  return periodic.reschedule_cb == nullptr && periodic.interval == 0;
}

bool hasFitSchedule(const abi::ev_periodic& periodic) {
  if (periodic.interval == 0) return !std::isnan(periodic.offset);
  return periodic.interval > 0 && periodic.interval <= kLongestOffset && std::abs(periodic.offset) <= kLongestOffset;
}

double askForTime(abi::ev_periodic& periodic, double now) noexcept {
  try {
    return periodic.reschedule_cb(&periodic, now);
  } catch (...) {
    return NAN;
  }
}

}  // namespace

// Whether the loop's cached time counts as the present. Must match Core.isTimeCurrent in JavaScript.
bool CWatchers::isTimeCurrent() const { return shared()[layout::DISPATCHING] != 0 || shared()[layout::SUSPENDED] != 0; }

double CWatchers::timeBase() const { return isTimeCurrent() ? evx_now(loop_.ev()) : evx_loop_clock(loop_.ev()); }

void CWatchers::scheduleTimer(uint32_t id, double deadline, double repeat) {
  ev_timer& twin = loop_.slot(id).timer;
  twin.repeat = repeat;
  entries_[id].deadline = deadline;
  evx_timer_schedule(loop_.ev(), &twin, deadline);
}

bool CWatchers::armTimer(uint32_t id, const abi::ev_timer& timer) {
  prepareTwin(loop_.slot(id).timer, id).at = timeBase() + timer.at;
  if (std::isnan(timer.at) || !(timer.repeat >= 0)) return false;
  entries_[id].order = shared().nextOrder();
  // The deadline is kept finite: adding an infinite `repeat` to minus infinity would give NaN.
  scheduleTimer(id, std::max(loop_.slot(id).timer.at, -kNoPlanYet), timer.repeat);
  return true;
}

double CWatchers::timerRemaining(uint32_t id) const { return loop_.slot(id).timer.at - timeBase(); }

void CWatchers::timerAgain(Port& port, abi::ev_timer& timer) {
  abi::Base& watcher = abi::base(&timer);
  if (timer.repeat == 0) return stop(port, watcher);
  if (has(watcher) && entries_[timer.node_ev_id].type == EV_TIMER && timer.repeat > 0 && !loop_.isBroken()) {
    if (timer.pending != 0) clearPending(watcher);
    entries_[timer.node_ev_id].order = shared().nextOrder();
    return scheduleTimer(timer.node_ev_id, timeBase() + timer.repeat, timer.repeat);
  }
  stop(port, watcher);
  timer.at = timer.repeat;
  start(port, watcher, EV_TIMER);
}

void CWatchers::afterTimer(uint32_t id) {
  auto& timer = abi::as<abi::ev_timer>(*entries_[id].watcher);
  const ev_timer& twin = loop_.slot(id).timer;
  double& deadline = entries_[id].deadline;
  if (!(timer.repeat > 0)) {
    if (timer.active != 0) timer.at = 0;
    disarm(id);
  } else if (timer.repeat == twin.repeat) {
    deadline = twin.at;
  } else {
    scheduleTimer(id, std::max(deadline + timer.repeat, evx_now(loop_.ev())), timer.repeat);
  }
}

std::vector<CWatchers::Expiry> CWatchers::takeExpired() {
  shared()[layout::C_TIMERS_EXPIRED] = 0;
  return std::exchange(expired_, {});
}

void CWatchers::onTimersMoved() {
  for (uint32_t id = 0; id < entries_.size(); ++id) {
    if (entries_[id].type == EV_TIMER) entries_[id].deadline = loop_.slot(id).timer.at;
  }
}

bool CWatchers::armPeriodic(Port& port, uint32_t id) {
  Periodic& twin = periodics_[id];
  prepareTwin<ev_periodic>(twin, id);
  twin.loop = &loop_;
  twin.planner.priority = EV_MAXPRI;
  twin.planner.data = &twin;
  twin.planner.cb = onPlanner;
  const uint32_t planner = acquire(port, twin.planner);
  if (planner == 0) return false;
  activate(planner, kPlanner);
  if (!isTimeCurrent()) {
    ev_now_update(loop_.ev());
    loop_.publish();
  }
  return plan(port, id);
}

// Restarts the twin with the watcher's current settings. Returns false if they are invalid.
bool CWatchers::plan(Port& port, uint32_t id) {
  const Entry entry = entries_[id];
  auto& periodic = abi::as<abi::ev_periodic>(*entry.watcher);
  const bool isAsked = periodic.reschedule_cb != nullptr;
  double time = 0;
  if (isAsked) {
    // A fake clock stands exactly at the time that has just fired, where a real one is past it. If the callback returns
    // that time again, it is asked once more with libev's slightly later time.
    const double now = evx_wall_now(loop_.ev());
    time = askForTime(periodic, now);
    port.checkOpen();
    if (time <= now && evx_is_fake(loop_.ev()) && isActiveAs(id, entry) && periodic.reschedule_cb != nullptr) {
      time = askForTime(periodic, ev_now(loop_.ev()));
    }
    port.checkOpen();
    catchUp();
    if (!isActiveAs(id, entry)) return true;
  }
  if (loop_.isBroken() || (isAsked ? std::isnan(time) : !hasFitSchedule(periodic))) return false;
  Periodic& twin = periodics_.at(id);
  ev_periodic_stop(loop_.ev(), &twin);
  ev_periodic_set(&twin, periodic.offset, periodic.interval, isAsked ? onReschedule : nullptr);
  twin.plannedTime = time;
  twin.hasPlan = true;
  ev_periodic_start(loop_.ev(), &twin);
  loop_.waiter().noteDescriptors();
  periodic.at = twin.at;
  // Starting a loop's first periodic makes libev read the clock, so the new time is published.
  loop_.publish();
  return true;
}

double CWatchers::onReschedule(ev_periodic* twin, double /*now*/) {
  auto& periodic = *static_cast<Periodic*>(twin);
  if (std::exchange(periodic.hasPlan, false)) return periodic.plannedTime;
  periodic.loop->enqueueFirst(periodic.planner.node_ev_id);
  return kNoPlanYet;
}

void CWatchers::onPlanner(abi::ev_loop* loop, abi::Base* planner, int /*revents*/) {
  const uint32_t id = static_cast<Periodic*>(planner->data)->id;
  change(Port::of(loop), [id](CWatchers& self, Port& port) {
    if (self.isPending(id) && isAbsolute(abi::as<abi::ev_periodic>(*self.entries_[id].watcher))) return self.disarm(id);
    if (!self.plan(port, id)) self.fail(id);
  });
}

void CWatchers::afterPeriodic(uint32_t id) {
  auto& periodic = abi::as<abi::ev_periodic>(*entries_[id].watcher);
  const Periodic& twin = periodics_.at(id);
  if (twin.reschedule_cb != nullptr) return;
  if (isAbsolute(periodic)) return disarm(id);
  periodic.at = twin.at;
  if (periodic.reschedule_cb != nullptr || periodic.offset != twin.offset || periodic.interval != twin.interval) {
    enqueue(twin.planner.node_ev_id, EV_CUSTOM);
  }
}

double CWatchers::periodicAt(const abi::ev_periodic& periodic) const {
  const auto found = periodics_.find(periodic.node_ev_id);
  const bool isArmed = found != periodics_.end() && found->second.active != 0;
  return isArmed && found->second.reschedule_cb == nullptr ? found->second.at : periodic.at;
}

void CWatchers::dropPeriodic(uint32_t id) {
  const auto found = periodics_.find(id);
  if (found == periodics_.end()) return;
  if (abi::Base& planner = found->second.planner; has(planner)) {
    deactivate(planner.node_ev_id);
    clearPending(planner);
  }
  periodics_.erase(found);
}

}  // namespace nev
