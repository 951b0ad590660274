#pragma once

#include <utility>

#include "native/loop/shared_memory.h"

namespace nev {

// Adds up a loop's busy and idle time, for `stats`. Callers pass in clock readings that they have made anyway.
// `beginBusy` and `endBusy` must match their counterparts in JavaScript's Channel.
class Usage {
 public:
  explicit Usage(const SharedMemory& shared) : shared_(shared) {}

  void beginBusy(double now) const { shared_.time(layout::BUSY_SINCE) = now; }
  void endBusy(double now) const {
    const double since = std::exchange(shared_.time(layout::BUSY_SINCE), 0);
    if (since != 0) shared_.time(layout::BUSY_TIME) += now - since;
  }
  void countIteration(double slept) const {
    ++shared_.time(layout::ITERATIONS);
    shared_.time(layout::IDLE_TIME) += slept;
  }

 private:
  const SharedMemory& shared_;
};

}  // namespace nev
