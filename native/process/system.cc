// Clocks, and what this system offers.
#include <algorithm>

#include "native/loop/exports.h"

#ifdef __linux__
#include <sys/syscall.h>
#endif

namespace nev {
namespace {

double wallTime() { return ev_time(); }

// Through shared memory, since returning a double would allocate.
void readClock(Environment& environment, uint32_t loopId) {
  environment.loop(loopId).shared().time(layout::TIME_BASE) = evx_clock();
}

// Signals do not cut it short; the end of a worker does.
void sleepFor(Environment& environment, double seconds) {
  const auto now = [] { return static_cast<double>(uv_hrtime()) * 1e-9; };
  const double end = now() + seconds;
  for (double left = seconds; left > 0 && !environment.isTerminating(); left = end - now()) {
    ev_sleep(std::min(left, environment.longestSleep()));
  }
}

// libev lists what was compiled in. A sandbox or a sysctl may still forbid these two.
uint32_t supportedBackends() {
  uint32_t backends = ev_supported_backends();
#ifdef __linux__
  // Both calls are invalid on purpose: a kernel that allows them says what is wrong with them.
  const auto isAllowed = [](long call) {
    return syscall(call, 0, nullptr) < 0 && (errno == EFAULT || errno == EINVAL);
  };
  constexpr long kIoUringSetup = 425;
  if (!isAllowed(SYS_io_setup)) backends &= ~EVBACKEND_LINUXAIO;
  if (!isAllowed(kIoUringSetup)) backends &= ~EVBACKEND_IOURING;
#endif
  return backends;
}

uint32_t recommendedBackends() { return ev_recommended_backends(); }

uint32_t embeddableBackends() { return ev_embeddable_backends() & supportedBackends(); }

}  // namespace

void exportSystem(Exports& exports) {
  exports.add<wallTime>("wallTime");
  exports.add<evx_clock>("monotonicTime");
  exports.add<readClock>("readClock");
  exports.add<sleepFor>("sleep");
  exports.add<supportedBackends>("supportedBackends");
  exports.add<recommendedBackends>("recommendedBackends");
  exports.add<embeddableBackends>("embeddableBackends");
  exports.set("LIBEV_MAJOR", EV_VERSION_MAJOR);
  exports.set("LIBEV_MINOR", EV_VERSION_MINOR);
}

}  // namespace nev
