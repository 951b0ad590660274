#pragma once

// What differs between the systems in Node itself: in its loop, and in what V8 needs to outlive a fork.

#include <uv.h>

#include <cstddef>
#include <cstdint>
#include <vector>

#include "native/base/pinned.h"

namespace nev::sys {

// libuv aborts if the kernel refuses a descriptor, as it does with epoll sets nested too deeply.
bool nodeCanWatch(uv_loop_t* nodeLoop, int fd);
// For the child of a fork, where closing a Node socket would otherwise take it out of the parent's epoll set.
void leaveNodePoller(uv_loop_t* nodeLoop);

// V8 tells Linux not to copy its heap on a fork. While this object exists, the heap is copied.
class InheritedMemory : Pinned {
 public:
  InheritedMemory();
  ~InheritedMemory();

  // For the child: io_uring's queues are shared memory, where it would corrupt the parent's requests.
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
  // Grows whenever one of V8's helpers runs.
  uint64_t helperTime = 0;
};

// Waits until V8's helper threads sleep, so that none holds a lock or a half-done job that the child
// would wait for. Other threads get a short while. Throws EAGAIN if the helpers never rest.
RestingThreads awaitRestingThreads();

// For the child. glibc before 2.41 makes whoever signals a condition variable wait for its earlier
// waiters, and V8 signals its helpers all the time. This takes the lost threads off those variables.
void forgetLostWaiters(const RestingThreads& threads);

}  // namespace nev::sys
