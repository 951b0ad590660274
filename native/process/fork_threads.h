#pragma once

#include <cstdint>
#include <vector>

namespace nev {

// The other threads of the process, which a fork leaves behind.
struct RestingThreads {
  // The futex that each sleeping thread waits on.
  std::vector<uintptr_t> futexes;
};

// Waits until V8's helper threads sleep, so that none holds a lock or a half-done job that the child
// would wait for. Other threads get a short while. Throws EAGAIN if the helpers never rest.
RestingThreads awaitRestingThreads();

// For the child. glibc before 2.41 makes whoever signals a condition variable wait for its earlier
// waiters, and V8 signals its helpers all the time. This takes the lost threads off those variables.
void forgetLostWaiters(const RestingThreads& threads);

}  // namespace nev
