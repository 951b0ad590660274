#pragma once

#include <algorithm>
#include <utility>

#include "libev/internals.h"
#include "native/loop/backoff.h"

namespace nev {

// A thread that has just woken another is often answered sooner than the kernel could put it to sleep and wake it
// again. So it spins briefly before it sleeps. It spins less often when the answers do not come in time.
class AnswerWait {
 public:
  void expect() { isExpecting_ = true; }

  // Whether to call `poll` before this sleep.
  bool takeDue() { return std::exchange(isExpecting_, false) && backoff_.takeTurn(); }

  // Returns whether a wake-up came for `loop`, or `hasWork` became true, within `timeout` seconds. During the spin,
  // `ev_async_send` does not write to the loop's wake-up descriptor. So after a true result, the caller must iterate or
  // call `evx_expect_wakeup` before it sleeps.
  template <typename HasWork>
  bool poll(struct ev_loop* loop, double timeout, HasWork hasWork) {
    return spin(timeout, [&] { return evx_look_for_wakeup(loop) || hasWork(); }) || evx_expect_wakeup(loop);
  }

 private:
  template <typename HasWork>
  bool spin(double timeout, HasWork hasWork) {
    const double end = evx_clock() + std::min(timeout, kLongestPoll);
    // Work that is ready before the spin begins does not show whether spinning helps, so the backoff is not told.
    if (hasWork()) return true;
    while (evx_clock() < end) {
      if (!hasWork()) continue;
      backoff_.succeeded();
      return true;
    }
    backoff_.failed();
    return false;
  }

  static constexpr double kLongestPoll = 50e-6;

  bool isExpecting_ = false;
  Backoff backoff_;
};

}  // namespace nev
