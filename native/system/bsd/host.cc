// Node on macOS and the BSDs. Its kqueue is not inherited, and V8 withholds no memory from a fork.

#include "native/system/host.h"

namespace nev::sys {

bool nodeCanWatch(uv_loop_t* /*nodeLoop*/, int /*fd*/) { return true; }
void leaveNodePoller(uv_loop_t* /*nodeLoop*/) {}

InheritedMemory::InheritedMemory() = default;
InheritedMemory::~InheritedMemory() = default;
void InheritedMemory::unshareRings() const {}

RestingThreads awaitRestingThreads() { return {}; }
void forgetLostWaiters(const RestingThreads& /*threads*/) {}

}  // namespace nev::sys
