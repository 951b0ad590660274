#pragma once

#include <pthread.h>

#include <new>
#include <shared_mutex>

namespace nev {

// One lock for each `Table` that threads share. A fork waits for it, so the child gets the table
// whole, and a lock that no lost thread holds.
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
