#pragma once

#include <algorithm>
#include <utility>

#include "libev/internals.h"

namespace nev {

// A thread that has just woken another is often answered sooner than the kernel could put it to
// sleep and wake it again. So it polls briefly before it sleeps, for as long as that pays.
class AnswerWait {
 public:
  void expect() { isExpecting_ = true; }

  // Whether to call `poll` before this sleep.
  bool takeDue() {
    if (!std::exchange(isExpecting_, false)) return false;
    if (skipsLeft_ == 0) return true;
    --skipsLeft_;
    return false;
  }

  // Calls `hasWork` until it is true, which is then the result, for at most `timeout` seconds.
  template <typename HasWork>
  bool poll(double timeout, HasWork hasWork) {
    const double end = evx_clock() + std::min(timeout, kLongestPoll);
    // Work that is there at once says nothing about whether waiting pays.
    if (hasWork()) return true;
    while (evx_clock() < end) {
      if (!hasWork()) continue;
      skips_ /= 2;
      return true;
    }
    skips_ = std::min(2 * skips_ + 1, kMostSkips);
    skipsLeft_ = skips_;
    return false;
  }

 private:
  static constexpr double kLongestPoll = 50e-6;
  static constexpr int kMostSkips = 255;

  bool isExpecting_ = false;
  int skips_ = 0;
  int skipsLeft_ = 0;
};

}  // namespace nev
