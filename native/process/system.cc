// Clocks, and what this system offers.
#include <algorithm>

#include "native/loop/exports.h"
#include "native/system/system.h"

namespace nev {
namespace {

// Writes the time to shared memory, since returning a double to JavaScript would allocate.
void readClock(Environment& environment, uint32_t loopId) {
  const Loop& loop = environment.loop(loopId);
  loop.shared().time(layout::TIME_BASE) = evx_loop_clock(loop.ev());
}

// A signal does not end the sleep early; terminating the worker does.
void sleepFor(Environment& environment, double seconds) {
  const auto now = [] { return static_cast<double>(uv_hrtime()) * 1e-9; };
  const double end = now() + seconds;
  for (double left = seconds; left > 0 && !environment.isTerminating(); left = end - now()) {
    ev_sleep(std::min(left, environment.longestSleep()));
  }
}

uint32_t supportedBackends() { return sys::allowedBackends(ev_supported_backends()); }

uint32_t recommendedBackends() { return ev_recommended_backends(); }

uint32_t embeddableBackends() { return ev_embeddable_backends() & supportedBackends(); }

}  // namespace

void exportSystem(Exports& exports) {
  exports.add<evx_wall_clock>("wallTime");
  exports.add<evx_clock>("monotonicTime");
  exports.add<readClock>("readClock");
  exports.add<sleepFor>("sleep");
  exports.add<supportedBackends>("supportedBackends");
  exports.add<recommendedBackends>("recommendedBackends");
  exports.add<embeddableBackends>("embeddableBackends");
  exports.set("IS_LINUX", static_cast<int>(sys::kIsLinux));
  exports.set("LIBEV_MAJOR", EV_VERSION_MAJOR);
  exports.set("LIBEV_MINOR", EV_VERSION_MINOR);
}

}  // namespace nev
