#include "native/loop/node_link.h"

#include <poll.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "native/base/errors.h"
#include "native/loop/loop.h"
#include "native/signals/signal_table.h"
#include "native/system/host.h"

namespace nev {
namespace {

// A busy loop keeps the thread this long, in seconds, before Node gets an iteration of its own.
constexpr double kTurnBudget = 200e-6;
// After enough busy turns, or iterations of a blocking run, Node stops watching the loop's descriptor, which otherwise
// makes the kernel pass on every event. To watch it again, Linux visits every descriptor in the loop's epoll set, which
// takes milliseconds among thousands. So the more descriptors there are, the more rounds must have passed.
constexpr int kRoundsBeforeStandBy = 16;
constexpr int kRoundsPerDescriptor = 4;
constexpr double kLongestTimerMs = 1e9;

template <typename Handle>
uv_handle_t* base(Handle* handle) {
  return reinterpret_cast<uv_handle_t*>(handle);
}

template <typename Handle>
NodeLink& linkOf(Handle* handle) {
  return *static_cast<NodeLink*>(handle->data);
}

}  // namespace

NodeLink::Owner NodeLink::open(Environment& environment, Loop& loop) { return Owner(new NodeLink(environment, loop)); }

NodeLink::NodeLink(Environment& environment, Loop& loop) : environment_(environment), loop_(&loop) {
  const int status = uv_async_init(environment.nodeLoop(), &anchor_, nullptr);
  if (status < 0) throw SystemError{"uv_async_init", -status};
  uv_idle_init(environment.nodeLoop(), &soon_);
  uv_timer_init(environment.nodeLoop(), &later_);
  uv_timer_init(environment.nodeLoop(), &lossCheck_);
  uv_prepare_init(environment.nodeLoop(), &beforeWait_);
  uv_prepare_start(&beforeWait_, [](uv_prepare_t* handle) { linkOf(handle).beforeNodeWaits(); });
  uv_check_init(environment.nodeLoop(), &afterWait_);
  uv_check_start(&afterWait_, [](uv_check_t* handle) { linkOf(handle).afterNodeWaited(); });
  for (uv_handle_t* each : lastingHandles()) {
    each->data = this;
    uv_unref(each);
    ++openHandles_;
  }
  environment.linkOpened();
}

NodeLink::~NodeLink() { environment_.linkClosed(); }

std::array<uv_handle_t*, 6> NodeLink::lastingHandles() {
  return {base(&anchor_), base(&soon_), base(&later_), base(&beforeWait_), base(&afterWait_), base(&lossCheck_)};
}

void NodeLink::inIdlePhase() {
  if (awaited_ == Awaited::kIdlePhase) awaited_ = Awaited::kNothing;
  if (!isParked()) turn(Awaited::kIdlePhase);
}

void NodeLink::beforeNodeWaits() {
  if (awaited_ == Awaited::kPreparePhase) awaited_ = Awaited::kCheckPhase;
  const bool takesTurn = isOverdue();
  if (takesTurn) turn(Awaited::kIdlePhase);
  if (loop_ == nullptr) return;
  checkForLoss();
  const bool isTouched = loop_->shared()[layout::LINK] == layout::LINK_TOUCHED;
  if (isTouched) parkOrRecover();
  if (loop_ == nullptr) return;
  // The turn may have queued writes in a loop whose prepare handle has run already.
  if (takesTurn || (isTouched && loop_->waiter().spin().continuesAt(evx_clock()))) keepNodeAwake();
}

void NodeLink::afterNodeWaited() {
  const bool isDue = awaited_ == Awaited::kCheckPhase || isOverdue() || (uv_is_active(base(&soon_)) != 0 && spin());
  if (!isDue) return;
  if (awaited_ == Awaited::kCheckPhase) awaited_ = Awaited::kNothing;
  turn(Awaited::kPreparePhase);
}

bool NodeLink::isParked() const {
  const int link = loop_->shared()[layout::LINK];
  return link == layout::LINK_PARKED || link == layout::LINK_TOUCHED;
}

// A deadline that passes during a long phase of Node's is announced only by the next poll, behind all sockets that
// became ready meanwhile. Node's own timers do not wait for those, so the link reads the clock around each poll.
bool NodeLink::isOverdue() const {
  const SharedMemory& shared = loop_->shared();
  const double deadline = shared.time(layout::NEXT_DEADLINE);
  return isParked() && shared[layout::SUSPENDED] == 0 && !std::isinf(deadline) && deadline < evx_clock();
}

// Whatever ran in Node may have closed our descriptors. A process that is asleep is not woken to look.
void NodeLink::checkForLoss() {
  // A worker cannot hear of the main thread's `vm` calls, so while SIGINT is watched it keeps looking.
  const bool keepsLooking = reclaimSigint() && environment_.isWorker();
  const uint64_t now = uv_now(environment_.nodeLoop());
  if (now >= nextLossCheckMs_) {
    nextLossCheckMs_ = now + static_cast<uint64_t>(kLossCheckInterval * 1e3);
    if (loop_->waiter().findLoss() && loop_->shared()[layout::SUSPENDED] == 0) wake();
    if (!keepsLooking) return;
  }
  if (uv_is_active(base(&lossCheck_)) == 0)
    uv_timer_start(
        &lossCheck_, [](uv_timer_t*) {}, nextLossCheckMs_ - now, 0);
}

void NodeLink::wake() {
  const bool isHolding = loop_->shared().holdsProcess();
  hold(isHolding);
  loop_->driver().keep(true);
  loop_->shared()[layout::LINK] = isHolding ? layout::LINK_WOKEN_HOLDING : layout::LINK_WOKEN_LOOSE;
  keepNodeAwake();
}

void NodeLink::touch() {
  hold(true);
  loop_->driver().keep(true);
  int32_t& link = loop_->shared()[layout::LINK];
  link = link == layout::LINK_PARKED ? layout::LINK_TOUCHED : layout::LINK_WOKEN_HOLDING;
}

void NodeLink::hold(bool isHolding) {
  if (isHolding) {
    uv_ref(base(&anchor_));
  } else {
    uv_unref(base(&anchor_));
  }
}

void NodeLink::turn(Awaited ifBusy) {
  if (awaited_ != Awaited::kNothing) return;
  double now = evx_clock();
  const double end = now + kTurnBudget;
  while (!environment_.isTerminating()) {
    Usage(loop_->shared()).beginBusy(now);
    if (!runAndPark(end)) awaited_ = ifBusy;
    if (loop_ == nullptr || !spin()) return;
    now = evx_clock();
    if (now >= end) return wake();
  }
}

// Returns whether the loop ran out of work. JavaScript may detach or destroy the loop in any callback, so `loop_` is
// checked after each entry.
bool NodeLink::runAndPark(double end) {
  loop_->shared()[layout::LINK] = layout::LINK_QUIET;
  const bool isQuiet = runIterations(end);
  if (loop_ == nullptr) return isQuiet;
  Usage(loop_->shared()).endBusy(evx_clock());
  if (loop_->isBroken()) {
    loop_->detach();
  } else if (isQuiet) {
    unparkedRounds_ = 0;
    parkOrRecover();
  } else {
    // Still busy, or a callback threw: the next turn runs the remaining events, promises and ticks.
    standBy();
    loop_->flushEngine();
    wake();
  }
  return isQuiet;
}

void NodeLink::parkOrRecover() {
  loop_->shared()[layout::LINK] = layout::LINK_QUIET;
  try {
    park();
  } catch (const SystemError&) {
    // Out of descriptors, most likely. The loop itself still works, so poll until that passes.
    restFor(loop_->waiter().findLoss() ? 0 : kBlindPollInterval);
  } catch (...) {
    loop_->markBroken();
    loop_->detach();
    environment_.reportUncaught();
  }
}

// Returns whether the loop ran out of work.
bool NodeLink::runIterations(double end) {
  for (;;) {
    if (!environment_.enterJs(loop_->driver(), layout::TURN_ITERATE) || loop_ == nullptr) return false;
    // An entry of its own, so that prepare watchers see what the promises did.
    if (loop_->shared()[layout::WANTS_PREPARE] != 0) {
      if (!environment_.enterJs(loop_->driver(), layout::TURN_PREPARE) || loop_ == nullptr) return false;
    }
    if (!loop_->takeBusy() || !loop_->shared().holdsProcess()) return true;
    loop_->flushEngine();
    if (evx_clock() >= end) return false;
  }
}

void NodeLink::park() {
  if (loop_->shared()[layout::SUSPENDED] != 0) {
    unwatch();
    loop_->flushEngine();
    return restFor(INFINITY);
  }
  loop_->catchUp();
  const double delay = loop_->park(Host::kNode);
  loop_->publish();
  if (delay <= 0) return wake();
  restFor(watch(loop_->waiter().descriptor()) ? delay : std::min(delay, kBlindPollInterval));
}

// Spins for one slice, if a spin is due and Node has nothing to do. Node then gets an iteration in which it does not
// sleep, and the next slice follows its poll. Returns whether the parked loop has work again.
bool NodeLink::spin() {
  const SharedMemory& shared = loop_->shared();
  if (shared[layout::LINK] != layout::LINK_PARKED) return false;
  uv_idle_stop(&soon_);
  if (shared[layout::SUSPENDED] != 0) return false;
  Spin& spin = loop_->waiter().spin();
  const double now = evx_clock();
  if (environment_.takeExpectsAnswer()) spin.expectAnswer(now);
  if (!spin.continuesAt(now)) return false;
  const uv_loop_t* nodeLoop = environment_.nodeLoop();
  const bool nodeHasWork = uv_backend_timeout(nodeLoop) == 0;
  keepNodeAwake();
  if (nodeHasWork) return false;
  std::array<pollfd, 2> waits{{{loop_->waiter().descriptor(), POLLIN, 0}, {uv_backend_fd(nodeLoop), POLLIN, 0}}};
  // Entering JavaScript takes microseconds, so the last slice before a deadline is spun inside the turn.
  const double deadline = shared.time(layout::NEXT_DEADLINE);
  const double lastSlice = deadline - Spin::kSlice;
  spin.poll(now, lastSlice, [&] { return ::poll(waits.data(), waits.size(), 0) != 0; });
  if (waits[0].revents == POLLIN || evx_expect_wakeup(loop_->ev())) return true;
  if (waits[1].revents != 0 || evx_clock() < lastSlice) return false;
  loop_->waiter().pollUntil(deadline);
  return true;
}

void NodeLink::keepNodeAwake() {
  uv_idle_start(&soon_, [](uv_idle_t* handle) { linkOf(handle).inIdlePhase(); });
}

void NodeLink::updateHolds() {
  hold(loop_->shared().holdsProcess());
  // Nothing can come of a loop with no watchers, unless the program still has it.
  loop_->driver().keep(loop_->shared()[layout::WATCHER_COUNT] > 0);
}

void NodeLink::restFor(double delay) {
  updateHolds();
  loop_->shared()[layout::LINK] = layout::LINK_PARKED;
  uv_idle_stop(&soon_);
  if (std::isinf(delay)) {
    uv_timer_stop(&later_);
  } else {
    uv_update_time(environment_.nodeLoop());
    const auto milliseconds = static_cast<uint64_t>(std::min(std::ceil(delay * 1e3), kLongestTimerMs));
    uv_timer_start(
        &later_, [](uv_timer_t* handle) { linkOf(handle).turn(Awaited::kPreparePhase); }, milliseconds, 0);
  }
}

bool NodeLink::watch(int fd) {
  if (poll_ != nullptr) return true;
  auto poll = std::make_unique<uv_poll_t>();
  if (!sys::nodeCanWatch(environment_.nodeLoop(), fd) || uv_poll_init(environment_.nodeLoop(), poll.get(), fd) < 0) {
    return false;
  }
  poll_ = poll.release();
  poll_->data = this;
  uv_unref(base(poll_));
  ++openHandles_;
  uv_poll_start(poll_, UV_READABLE, [](uv_poll_t* handle, int status, int /*events*/) {
    NodeLink& link = linkOf(handle);
    // libuv has stopped the handle; parking makes a new one.
    if (status < 0) link.unwatch();
    link.turn(Awaited::kPreparePhase);
  });
  return true;
}

void NodeLink::standBy() {
  if (poll_ == nullptr || ++unparkedRounds_ % kRoundsBeforeStandBy != 0) return;
  // Any other loop may be embedded in this one.
  int descriptors = 0;
  Environment::forEachLoop([&](const Loop& loop) { descriptors = std::max(descriptors, evx_fd_limit(loop.ev())); });
  if (unparkedRounds_ / kRoundsPerDescriptor >= descriptors) unwatch();
}

void NodeLink::unwatch() {
  if (poll_ == nullptr) return;
  uv_close(base(std::exchange(poll_, nullptr)), [](uv_handle_t* handle) {
    const std::unique_ptr<uv_poll_t> poll(reinterpret_cast<uv_poll_t*>(handle));
    linkOf(handle).handleClosed();
  });
}

void NodeLink::close() {
  loop_ = nullptr;
  unwatch();
  for (uv_handle_t* each : lastingHandles()) {
    uv_close(each, [](uv_handle_t* handle) { linkOf(handle).handleClosed(); });
  }
}

void NodeLink::handleClosed() {
  if (--openHandles_ == 0) delete this;
}

}  // namespace nev
