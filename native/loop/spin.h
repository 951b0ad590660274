#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "libev/internals.h"
#include "native/loop/backoff.h"
#include "native/loop/shared_memory.h"

namespace nev {

// Says when a loop polls instead of sleeping. Waking a sleeping thread takes the kernel tens of microseconds, so a loop
// spins where it expects work sooner than that:
// - for `spinTime` after an event, and ahead of a deadline;
// - whenever a loop that it embeds would;
// - briefly after its thread has woken another, which may answer at once. That gets rarer if the answers come too late.
class Spin {
 public:
  // Between two slices the caller does what no poll would show: Node's other phases, or the check for a worker's end.
  static constexpr double kSlice = 10e-6;

  Spin(struct ev_loop* loop, const SharedMemory& shared) : loop_(loop), shared_(shared) {
    shared_.time(layout::SPIN_FROM) = INFINITY;
  }

  void noteEvent(int revents) { newEvents_ |= revents; }

  // Call before each wait. `deadline` is that of the loop's first timer, or infinity.
  void plan(double now, double deadline) {
    if (const int events = std::exchange(newEvents_, 0); events != 0) {
      // In a loop that has nothing but timers, polling after one of them could find nothing.
      if (events != EV_TIMER || !hasOnlyTimers()) lastEventTime_ = now;
      if (std::exchange(answer_, Answer::kNone) == Answer::kAwaited) backoff_.succeeded();
    }
    // Spinning does not advance a fake clock.
    const double time = evx_is_fake(loop_) ? 0 : shared_.time(layout::SPIN_TIME);
    const double from = time > 0 ? std::min(deadline, shared_.time(layout::NEXT_INNER_DEADLINE)) - time : INFINITY;
    shared_.time(layout::SPIN_FROM) = std::min(from, shared_.time(layout::INNER_SPIN_FROM));
    shared_.time(layout::SPIN_UNTIL) = std::max(lastEventTime_ + time, shared_.time(layout::INNER_SPIN_UNTIL));
  }

  // Call after `plan`, if the thread has woken another since it last waited.
  void expectAnswer(double now) {
    if (!backoff_.takeTurn()) return;
    answer_ = Answer::kExpected;
    answerDeadline_ = now + kAnswerTime;
  }

  // When the spin ahead of the next deadline begins; infinity if there is none. A sleep must end by then.
  double startTime() const { return shared_.time(layout::SPIN_FROM); }

  // When a blocking wait from `now` until `deadline` returns. If the run goes on anyway, that is where the spin begins,
  // so that there is an iteration for Loop::warmUpTimers.
  double endOfWait(double now, double deadline) const {
    return shared_.time(layout::RUN_GOES_ON) != 0 && now < startTime() ? std::min(startTime(), deadline) : deadline;
  }

  // Whether the loop should spin at `now`.
  bool continuesAt(double now) {
    if (answer_ != Answer::kNone && now >= answerDeadline_) {
      answer_ = Answer::kNone;
      backoff_.failed();
    }
    return answer_ != Answer::kNone || now < shared_.time(layout::SPIN_UNTIL) || now >= startTime();
  }

  // Spins for one slice, which ends at `deadline` at the latest. Returns whether a wake-up came, or `findsWork` became
  // true. Meanwhile `ev_async_send` does not write to the loop's wake-up descriptor. So after a true result, the caller
  // must iterate or call `evx_expect_wakeup` before it sleeps.
  template <typename FindsWork>
  bool poll(double now, double deadline, FindsWork findsWork) {
    const double end = std::min(now + kSlice, deadline);
    do {
      if (evx_look_for_wakeup(loop_) || findsWork()) return true;
      if (answer_ == Answer::kExpected) answer_ = Answer::kAwaited;
    } while (evx_clock() <= end);
    return evx_expect_wakeup(loop_);
  }

 private:
  enum class Answer : uint8_t {
    kNone,
    // No poll has been made yet. An answer that is there already does not show that spinning helps.
    kExpected,
    // A poll has found nothing.
    kAwaited,
  };

  // All keepalive timers count as one watcher. So do all other timers, and a loop with both kinds is not recognised.
  bool hasOnlyTimers() const {
    return shared_[layout::WATCHER_COUNT] <= (std::isinf(evx_next_deadline(loop_)) ? 0 : 1);
  }

  static constexpr double kAnswerTime = 50e-6;

  struct ev_loop* loop_;
  const SharedMemory& shared_;
  int newEvents_ = 0;
  // When the loop was done with its last event's callbacks.
  double lastEventTime_ = -INFINITY;
  Answer answer_ = Answer::kNone;
  double answerDeadline_ = 0;
  Backoff backoff_;
};

}  // namespace nev
