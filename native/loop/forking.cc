#include "native/loop/forking.h"

#include "native/loop/loop.h"

namespace nev {

ForkPreparation::ForkPreparation() {
  // Or both processes would send what is queued.
  Environment::forEachLoop([](Loop& loop) { loop.flushEngine(); });
  threads_ = sys::awaitRestingThreads();
  // A helper that runs meanwhile may map memory that the child would lack. Bounded, as they also work for workers.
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
  // First, since the numbers of descriptors that were not inherited are about to be taken.
  Environment::enterForkedChild();
  sys::leaveNodePoller(nodeLoop);
  SignalSubscription::resetInForkedChild(handlers);
}

}  // namespace nev
