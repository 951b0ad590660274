#include "native/loop/forking.h"

#include "native/loop/loop.h"

namespace nev {

ForkPreparation::ForkPreparation() {
  // Send the queued writes now, or both processes would send them.
  Environment::forEachLoop([](Loop& loop) { loop.flushEngine(); });
  threads_ = sys::awaitRestingThreads();
  // If one of V8's helper threads runs while the mappings are being read, it may map memory that the child would not
  // inherit, so they are read again. The retries are limited, since workers can keep those threads busy.
  constexpr int kMostReadings = 3;
  for (int reading = 0; reading < kMostReadings; ++reading) {
    const uint64_t helperTime = threads_.helperTime;
    memory_.emplace();
    threads_ = sys::awaitRestingThreads();
    if (threads_.helperTime == helperTime) return;
  }
}

void ForkPreparation::repairChild() const {
  sys::forgetLostWaiters(threads_);
  if (memory_) memory_->unshareRings();
}

void leaveParent(uv_loop_t* nodeLoop, InheritedHandlers handlers) {
  // This comes first: the next steps open descriptors, which may reuse the numbers of those that were not inherited.
  Environment::enterForkedChild();
  sys::leaveNodePoller(nodeLoop);
  SignalSubscription::resetInForkedChild(handlers);
}

}  // namespace nev
