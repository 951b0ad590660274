// A loop's side of node-ev/testing. JavaScript keeps the fake time, and tells each loop.
#include <cmath>

#include "native/loop/exports.h"

namespace nev {
namespace {

// Switches the loop to the fake `time`, or to the real clocks if it is null. Timers keep their remaining time.
void changeClocks(Loop& loop, const evx_time* time, bool hasWallStepped) {
  const double from = loop.shared()[layout::SUSPENDED] != 0 ? evx_now(loop.ev()) : evx_loop_clock(loop.ev());
  evx_set_fake_time(loop.ev(), time);
  double& suspended = loop.shared().time(layout::TIME_SUSPENDED);
  // In whole microseconds, so that round delays give round deadlines.
  const double total = std::round((suspended + evx_loop_clock(loop.ev()) - from) * 1e6) / 1e6;
  evx_take_step(loop.ev(), total - suspended, hasWallStepped);
  suspended = total;
  if (loop.cWatchers() != nullptr) loop.cWatchers()->onTimersMoved();
}

void setFakeTime(Loop& loop, double monotonic, double wall, bool hasWallStepped) {
  const evx_time time{monotonic, wall};
  if (!evx_is_fake(loop.ev())) return changeClocks(loop, &time, hasWallStepped);
  evx_set_fake_time(loop.ev(), &time);
  // A suspended loop notices the step of the wall clock when it resumes.
  if (hasWallStepped && loop.shared()[layout::SUSPENDED] == 0) evx_take_step(loop.ev(), 0, true);
}

void useRealTime(Loop& loop) { changeClocks(loop, nullptr, true); }

double fakeDelay(Loop& loop) { return evx_fake_delay(loop.ev()); }

}  // namespace

void exportFakeTime(Exports& exports) {
  exports.add<setFakeTime>("setFakeTime");
  exports.add<useRealTime>("useRealTime");
  exports.add<fakeDelay>("fakeDelay");
}

}  // namespace nev
