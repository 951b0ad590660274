#pragma once

#include <pthread.h>

#include <new>
#include <shared_mutex>

namespace nev {

// One lock for each `Table` that threads share. fork(2) takes the lock first, so the child gets a consistent table, and
// a lock that is not held by a thread which the child does not have.
template <typename Table>
std::shared_mutex& forkSafeMutex() {
  static std::shared_mutex* const mutex = [] {
    pthread_atfork([] { forkSafeMutex<Table>().lock(); }, [] { forkSafeMutex<Table>().unlock(); },
                   [] { new (&forkSafeMutex<Table>()) std::shared_mutex; });
    // Never destroyed: workers may still use it while the process exits.
    return new std::shared_mutex;
  }();
  return *mutex;
}

}  // namespace nev
