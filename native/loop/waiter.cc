#include "native/loop/waiter.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "layout.h"
#include "native/base/errors.h"
#include "native/loop/ev_loop_ptr.h"
#include "native/signals/signal_table.h"

namespace nev {
namespace {

constexpr double kNever = INFINITY;
// In seconds. Keeps a distant deadline within the range of every kernel timer; the loop then simply waits again.
constexpr double kLongestAlarm = 1e6;

Waiter& waiterOf(struct ev_loop* loop) { return *static_cast<Waiter*>(ev_userdata(loop)); }

}  // namespace

Waiter::Waiter(Environment& environment, struct ev_loop* loop, const SharedMemory& shared, bool wantsAlarm,
               std::function<bool()> hasEvents, std::function<void()> beforeDescriptorCloses)
    : environment_(environment),
      loop_(loop),
      usage_(shared),
      spin_(loop, shared),
      hasEvents_(std::move(hasEvents)),
      beforeDescriptorCloses_(std::move(beforeDescriptorCloses)),
      descriptors_(loop),
      wantsAlarm_(wantsAlarm || ev_backend(loop) == EVBACKEND_IOURING) {
  ev_set_userdata(loop, this);
  hookBackend();
  openAlarm();
}

Waiter::~Waiter() { abandonLost(); }

void Waiter::hookBackend() {
  static constexpr evx_backend kHooks{onModify, onPoll};
  evx_hook_backend(loop_, &kHooks, &backend_);
}

void Waiter::onModify(struct ev_loop* loop, int fd, int oldEvents, int newEvents) {
  Waiter& self = waiterOf(loop);
  // epoll reports a closed descriptor by itself. The others assert, or wait for ever.
  const bool isClosed = newEvents != 0 && ev_backend(loop) != EVBACKEND_EPOLL && !evx_is_pollable(fd);
  if (isClosed) newEvents = 0;
  if (ev_backend(loop) == EVBACKEND_KQUEUE) {
    self.modifyKqueue(fd, oldEvents, newEvents);
  } else {
    self.backend_.modify(loop, fd, oldEvents, newEvents);
  }
  if (self.mirror_) insideLibev([&] { self.mirror_->watch(fd, newEvents); });
  self.watchedDescriptors_ += static_cast<int>(newEvents != 0) - static_cast<int>(oldEvents != 0);
  for (const ev_io* each = evx_fd_watchers(loop, fd); each != nullptr && each->next != nullptr;) {
    const auto* next = reinterpret_cast<const ev_io*>(each->next);
    self.hasSharedDescriptor_ |= each->id == layout::ENGINE_ID || next->id == layout::ENGINE_ID;
    each = next;
  }
  if (isClosed) evx_fd_kill(loop, fd);
}

void Waiter::modifyKqueue(int fd, int oldEvents, int newEvents) {
  insideLibev([&] { newEvents = silentFiles_.watch(loop_, fd, newEvents); });
  // libkqueue cannot add a filter twice, and does not notice a descriptor that was closed.
  if (sys::kIsLinux) backend_.modify(loop_, fd, std::exchange(oldEvents, 0), 0);
  backend_.modify(loop_, fd, oldEvents, newEvents);
}

void Waiter::abandonUninherited() {
  descriptors_.abandonKqueue();
  if (sys::kForkKeepsPollers) return;
  alarm_.release();
  notedAlarm_ = {};
  if (mirror_) mirror_->abandonKqueue();
}

void Waiter::runOnce(bool mayBlock, EngineHooks* engine) {
  engine_ = engine;
  // If the last poll threw, a debug build of libev has left its recursion marker set. This clears it.
  ev_break(loop_, EVBREAK_CANCEL);
  callLibev([&] { ev_run(loop_, mayBlock ? EVRUN_ONCE : EVRUN_NOWAIT); });
  const double now = evx_real_now(loop_);
  usage_.countIteration(waitStart_ == 0 ? 0 : now - waitStart_);
  usage_.beginBusy(now);
  if (now >= nextLossCheck_) findLoss();
}

bool Waiter::abandonLost() {
  const bool isAlarmLost = notedAlarm_.isLost();
  if (isAlarmLost) {
    alarm_.release();
    notedAlarm_ = {};
  }
  const bool isMirrorLost = mirror_ && mirror_->abandonLost();
  return descriptors_.abandonLost() || isAlarmLost || isMirrorLost;
}

bool Waiter::findLoss() {
  nextLossCheck_ = evx_clock() + kLossCheckInterval;
  if (abandonLost()) {
    hasUnreportedLoss_ = true;
    ev_loop_fork(loop_);
  }
  return hasUnreportedLoss_;
}

void Waiter::reportLoss(const char* syscall) {
  if (!std::exchange(hasUnreportedLoss_, false)) return;
  throw SystemError{syscall, EBADF, "the program has closed a descriptor that belongs to the loop"};
}

void Waiter::onPoll(struct ev_loop* loop, double timeout) {
  Waiter& self = waiterOf(loop);
  const double now = evx_real_now(loop);
  self.usage_.endBusy(now);
  self.waitStart_ = timeout > 0 ? now : 0;
  if (timeout > 0) {
    // Waiting does not advance a fake clock, so libev's timeout does not apply.
    self.wait(evx_is_fake(loop) ? kLongestAlarm : timeout);
  } else if (now < self.pollEnd_) {
    self.spinUntil(now, std::exchange(self.pollEnd_, 0));
  } else if (!self.canSkipPoll()) {
    self.pollBackend(0);
  }
  if (self.engine_ != nullptr) self.engine_->announce(0);
}

// While idle watchers or the engine's io_uring keep a loop busy, the poll is much of an iteration's cost. It can be
// skipped if every watched descriptor is there only to end a sleep, since it could then report nothing new.
bool Waiter::canSkipPoll() const {
  const int ownDescriptors =
      (alarm_ ? 2 : 1) + (engine_ != nullptr && !hasSharedDescriptor_ ? engine_->countWakeUpDescriptors() : 0);
  // `watchedDescriptors_` is accurate only on a backend whose registrations last beyond one event.
  return watchedDescriptors_ == ownDescriptors && ev_backend(loop_) == EVBACKEND_EPOLL &&
         (hasEngineWork() || evx_is_idling(loop_)) && !evx_has_send(loop_);
}

bool Waiter::hasWork() const { return ev_pending_count(loop_) != 0 || evx_needs_renewal(loop_) || hasEvents_(); }

// Unlike a bare backend, this does not return for a signal, an early alarm or a stale descriptor.
void Waiter::wait(double timeout) {
  if (hasWork()) return pollBackend(0);
  double now = ioCollectInterval_ > 0 ? evx_clock() : evx_real_now(loop_);
  const double deadline = now + timeout;
  const double firstSleep = std::min(kLossCheckInterval, environment_.longestSleep());
  // libev also limits a wait that has no timer to end it, and that limit is no deadline to spin for.
  spin_.plan(now, std::max(deadline, evx_next_deadline(loop_)));
  if (environment_.takeExpectsAnswer()) spin_.expectAnswer(now);
  const double end = spin_.endOfWait(now, deadline);
  for (bool isChecked = false;;) {
    reclaimSigint();
    if (spinOrSleep(now, deadline, isChecked ? environment_.longestSleep() : firstSleep)) return;
    now = evx_clock();
    if (!isChecked && now >= nextLossCheck_) {
      if (findLoss()) return;
      isChecked = true;
    }
    if (now > end || environment_.isTerminating()) return;
    evx_apply_changes(loop_);
    if (hasWork()) return pollBackend(0);
  }
}

// Both return whether the loop has work.
bool Waiter::spinUntil(double now, double deadline) {
  return spin_.poll(now, deadline, [this] {
    pollBackend(0);
    return hasWork();
  });
}

bool Waiter::spinOrSleep(double now, double deadline, double longestSleep) {
  if (spin_.continuesAt(now)) return spinUntil(now, deadline);
  const double sleep = std::min(std::min(deadline, spin_.startTime()) - now, longestSleep);
  if (alarm_) setAlarm(now + sleep, now);
  // The alarm ends the wait. The backend's own timeout is only a fallback, and so is set later.
  pollBackend(alarm_ ? sleep + kLossCheckInterval : sleep);
  return hasWork();
}

void Waiter::pollBackend(double timeout) {
  const bool isIoUring = ev_backend(loop_) == EVBACKEND_IOURING;
  if (isIoUring) evx_iouring_disable_timeout(loop_);
  if (!silentFiles_.isEmpty()) timeout = silentFiles_.feed(loop_) ? 0 : std::min(timeout, kBlindPollInterval);
  backend_.poll(loop_, timeout);
  if (isIoUring) evx_iouring_fetch_overflow(loop_);
  // When linuxaio reaches the system's limit, it switches to epoll, which replaces the hooks.
  hookBackend();
  if (evx_withdraw_event(loop_, reinterpret_cast<ev_watcher*>(&alarmWatcher_))) alarmHasRung_ = true;
}

double Waiter::park(Host host) {
  // This comes first: an expired alarm stays readable, and would count as work, until it is set again.
  const double delay = scheduleWakeUp(host);
  // Not on linuxaio and io_uring: they only queue a change for the next poll, and by then the descriptor may be closed.
  if (!evx_holds_files(loop_)) evx_apply_changes(loop_);
  evx_submit_changes(loop_);
  const bool mirrorHasWork = parkMirror();
  if (hasUnreportedLoss_) return 0;
  if (evx_expect_wakeup(loop_) || mirrorHasWork || evx_needs_poll(loop_) || ev_pending_count(loop_) != 0) return 0;
  const bool isBlind = (mirror_ && mirror_->isBlind()) || !silentFiles_.isEmpty();
  return isBlind ? std::min(delay, kBlindPollInterval) : delay;
}

double Waiter::scheduleWakeUp(Host host) {
  const double now = evx_clock();
  const double fakeDelay = evx_is_fake(loop_) && evx_fake_delay(loop_) <= 0 ? 0 : kNever;
  const double delay =
      evx_is_fake(loop_) ? fakeDelay : std::max(evx_next_deadline(loop_) - now, timeoutCollectInterval_);
  wakeUpTime_ = now + delay;
  spin_.plan(now, wakeUpTime_);
  if (delay <= 0) return delay;
  // An outer loop wakes for the spin by itself, and learns of the deadline through the alarm.
  double time = wakeUpTime_;
  if (host == Host::kNode) time = spin_.startTime() <= now ? kNever : std::min(time, spin_.startTime());
  if (!alarm_) return time - now;
  setAlarm(time, now);
  return kNever;
}

void Waiter::openDescriptor() {
  if (ev_backend(loop_) != sys::kNativeBackend && !mirror_) mirror_ = std::make_unique<Mirror>(loop_);
}

bool Waiter::parkMirror() {
  if (mirror_ && mirror_->isStale()) dropMirror();
  openDescriptor();
  return mirror_ && mirror_->park();
}

void Waiter::dropMirror() {
  beforeDescriptorCloses_();
  mirror_.reset();
}

void Waiter::letGo(int fd) {
  evx_fd_let_go(loop_, fd);
  if (mirror_) mirror_->letGo(fd);
}

void Waiter::renew() {
  hasUnreportedLoss_ |= abandonLost();
  if (hasUnreportedLoss_) ev_loop_fork(loop_);
  dropMirror();
  ev_io_stop(loop_, &alarmWatcher_);
  alarm_ = Descriptor();
  notedAlarm_ = {};
  openAlarm();
  descriptors_.forget();
  evx_renew(loop_);
  descriptors_.noteNew();
  // libev now registers every descriptor as new.
  watchedDescriptors_ = 0;
}

void Waiter::setCollectIntervals(double io, double timeout) {
  ioCollectInterval_ = io;
  timeoutCollectInterval_ = timeout;
  ev_set_io_collect_interval(loop_, io);
  ev_set_timeout_collect_interval(loop_, timeout);
}

void Waiter::openAlarm() {
  if (!wantsAlarm_) return;
  alarm_ = sys::openAlarm();
  notedAlarm_.note(alarm_.get());
  alarmTime_ = kNever;
  alarmHasRung_ = false;
  ev_io_init(&alarmWatcher_, neverInvoked<ev_io>, alarm_.get(), EV_READ);
  ev_set_priority(&alarmWatcher_, EV_MINPRI);
  ev_io_start(loop_, &alarmWatcher_);
}

// An alarm that is set too early is left alone: a server pushes its next timeout back on every
// request, and one needless wake-up is cheaper than a system call for each. One whose time has passed may have
// stood still while the machine slept, so it is set to ring at once. A later time would put off an event that is due.
void Waiter::setAlarm(double deadline, double now) {
  if (!alarmHasRung_ && alarmTime_ <= deadline) {
    if (now <= alarmTime_) return;
    deadline = now;
  }
  sys::setAlarm(alarm_.get(), deadline == kNever ? kNever : std::clamp(deadline - now, 0.0, kLongestAlarm));
  alarmTime_ = deadline;
  alarmHasRung_ = false;
}

}  // namespace nev
