#pragma once

#include <pthread.h>
#include <uv.h>

#include <atomic>
#include <cstdint>
#include <optional>

#include "native/base/pinned.h"
#include "native/register/write_queue.h"

namespace nev {

// A thread's queue, and the two others who send what it holds: a watchdog thread, when JavaScript keeps the
// owner away from its loop, and whichever thread finds the process about to end.
class SharedQueue : Pinned {
 public:
  // The owner's access. A fatal signal that meets it in the middle is raised again afterwards.
  class Lock : Pinned {
   public:
    explicit Lock(SharedQueue& shared);
    ~Lock();
    WriteQueue* operator->() const { return &shared_.queue_; }

    // False once the process or thread is about to end.
    bool mayHold() const { return shared_.isOpen_; }
    // Call after adding a write.
    void watch(double now) const;
    bool sendAll() const;

   private:
    SharedQueue& shared_;
  };

  // `wakeUp` is signalled after the watchdog has sent. Throws if there can be no thread.
  SharedQueue(const char* buffer, bool duplicates, uv_async_t* wakeUp);
  ~SharedQueue();

  // For the owner, which alone changes the size of the queue.
  const WriteQueue& peek() const { return queue_; }

  // Sends what all threads hold, and lets them hold no more. A handler passes its `signal`, and must
  // return at once if this gives false.
  static bool closeAll(int signal = 0);

 private:
  enum class Watchdog : uint8_t { kAsleep, kWatching, kEnding };

  void runWatchdog();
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
  // Of the oldest write that has not been tried, or 0.
  double heldSince_ = 0;
  Watchdog watchdog_ = Watchdog::kAsleep;
  bool isOpen_ = true;
  // Between the owner and a signal handler on its thread.
  std::atomic<bool> isOwnerInside_{false};
  std::atomic<int> postponedSignal_{0};
};

}  // namespace nev
