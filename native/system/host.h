#pragma once

// The system-specific parts of Node itself: its libuv loop, and what V8 needs to keep working in the child of a fork.

#include <uv.h>

#include <cstddef>
#include <cstdint>
#include <vector>

#include "native/base/pinned.h"

namespace nev::sys {

// Whether Node's loop can watch `fd`. libuv aborts if the kernel refuses a descriptor, such as an epoll set that is
// nested too deeply.
bool nodeCanWatch(uv_loop_t* nodeLoop, int fd);
// Gives the child of a fork its own epoll set for Node's loop. Otherwise closing a Node socket in the child would
// remove it from the parent's set.
void leaveNodePoller(uv_loop_t* nodeLoop);

// V8 marks its heap MADV_DONTFORK. While this object exists, that is undone, so that a fork copies the heap.
class InheritedMemory : Pinned {
 public:
  InheritedMemory();
  ~InheritedMemory();

  // Call in the child. Replaces io_uring's queues with private memory, so as not to corrupt the parent's requests.
  void unshareRings() const;

 private:
  struct Range {
    void* start;
    size_t size;
  };

  std::vector<Range> withheld_;
  std::vector<Range> rings_;
};

// The other threads of the process, which a fork leaves behind.
struct RestingThreads {
  // The futex that each sleeping thread waits on.
  std::vector<uintptr_t> futexes;
  // The total CPU time of V8's helper threads, which shows whether any has run.
  uint64_t helperTime = 0;
};

// Waits until V8's helper threads sleep, so that none holds a lock or a half-done job that the child would wait for.
// Other threads are waited for only briefly. Throws EAGAIN if the helpers do not go to sleep in time.
RestingThreads awaitRestingThreads();

// Call in the child. In glibc before 2.41, signalling a condition variable can wait for its earlier waiters, and V8
// signals its helpers all the time. This resets the variables whose waiters are threads that the child does not have.
void forgetLostWaiters(const RestingThreads& threads);

}  // namespace nev::sys
