#pragma once

#include <algorithm>

namespace nev {

// Exponential backoff for an optional attempt: the more attempts fail, the more of the following ones are skipped.
class Backoff {
 public:
  bool takeTurn() {
    if (skipsLeft_ == 0) return true;
    --skipsLeft_;
    return false;
  }

  void succeeded() { skips_ /= 2; }

  void failed() {
    skips_ = std::min(2 * skips_ + 1, kMostSkips);
    skipsLeft_ = skips_;
  }

 private:
  static constexpr int kMostSkips = 255;

  int skips_ = 0;
  int skipsLeft_ = 0;
};

}  // namespace nev
