#pragma once

#include <pthread.h>
#include <uv.h>

#include <atomic>
#include <cstdint>
#include <optional>

#include "native/base/pinned.h"
#include "native/register/write_queue.h"

namespace nev {

// A thread's WriteQueue, shared with two others that may send what it holds: a watchdog thread, when JavaScript keeps
// the owning thread away from its loop, and whichever thread finds the process about to end.
class SharedQueue : Pinned {
 public:
  // The owning thread's access to the queue. A fatal signal that interrupts it is raised again after the unlock.
  class Lock : Pinned {
   public:
    explicit Lock(SharedQueue& shared);
    ~Lock();
    WriteQueue* operator->() const { return &shared_.queue_; }

    // False once the process or thread is about to end.
    bool mayHold() const { return shared_.isOpen_; }
    // Starts the watchdog's countdown, unless it is running. Call after adding a write.
    void watch(double now) const;
    bool sendAll() const;

   private:
    SharedQueue& shared_;
  };

  // `wakeUp` is signalled after the watchdog has sent. Throws if the watchdog thread cannot be started.
  SharedQueue(const char* buffer, bool duplicates, uv_async_t* wakeUp);
  ~SharedQueue();

  // Access without the lock, for the owning thread: no other thread changes the size of the queue.
  const WriteQueue& peek() const { return queue_; }

  // Sends the held writes of all threads, and stops them from holding more. A signal handler passes its `signal`. If
  // the result is false, the signal has been postponed and the handler must return at once. A queue whose lock stays
  // taken for over a second is left as it is.
  static bool closeAll(int signal = 0);

 private:
  enum class Watchdog : uint8_t { kAsleep, kWatching, kEnding };

  void runWatchdog();
  // Sends what is held, and holds no more. The caller has the mutex.
  void close();
  static SharedQueue* ofThread();
  static void beforeFork();
  static void afterFork();
  static void inForkedChild();

  static inline SharedQueue* newest_ = nullptr;

  WriteQueue queue_;
  uv_async_t* wakeUp_;
  SharedQueue* older_ = nullptr;
  uv_thread_t thread_{};
  uv_mutex_t mutex_{};
  uv_cond_t condition_{};
  std::optional<Lock> forkLock_;
  // When the oldest write that is waiting for a send was held, or 0.
  double heldSince_ = 0;
  Watchdog watchdog_ = Watchdog::kAsleep;
  bool isOpen_ = true;
  // Shared between the owning thread and a signal handler that interrupts it.
  std::atomic<bool> isOwnerInside_{false};
  std::atomic<int> postponedSignal_{0};
};

}  // namespace nev
