#include "native/loop/forking.h"

#include "native/loop/loop.h"

namespace nev {

ForkPreparation::ForkPreparation() {
  // Or both processes would send what is queued.
  Environment::forEachLoop([](Loop& loop) { loop.flushEngine(); });
  // Once so that V8 stops changing the memory map, and again as close to the fork as can be.
  sys::awaitRestingThreads();
  memory_.emplace();
  threads_ = sys::awaitRestingThreads();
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
