#pragma once

// The few operations of io_uring that `Ring` needs, made with raw system calls. liburing cannot be fetched the way
// libev is: each distribution has a different version of its source, so no single checksum would match.

#include <cstdint>
#include <memory>

#include "native/base/descriptor.h"
#include "native/base/pinned.h"
#include "native/loop/private_descriptors.h"

namespace nev {

// Needs Linux 6.1, for IORING_SETUP_DEFER_TASKRUN. With that flag the kernel works on a request only inside `enter`, so
// between two calls no socket is read and no buffer is written to.
class RingQueues : Pinned {
 public:
  static constexpr uint32_t kBufferCount = 256;
  static constexpr uint32_t kBufferBytes = 2048;
  static constexpr uint32_t kCapacity = 256;
  static constexpr int kNoBuffer = -1;

  struct Completion {
    uint64_t tag;
    int result;
    int buffer;
    // False if the request is multishot and still active (IORING_CQE_F_MORE).
    bool isLast;
  };

  // Null where io_uring is absent or forbidden, or descriptors or memory are short.
  static std::unique_ptr<RingQueues> open();
  ~RingQueues();

  // True in the child of a fork, which must not touch the queues that it shares with its parent.
  bool isInherited() const;
  // Lends a buffer of kBufferBytes to the receives.
  void provide(int buffer, char* data);

  uint32_t countUnsubmitted() const;
  // These three queue a request. `countUnsubmitted` must be below kCapacity.
  void receive(int fd, uint64_t tag);
  void send(int fd, const char* data, uint32_t size, uint64_t tag);
  void cancel(uint64_t target, uint64_t tag);

  // Whether `enter` would bring completions.
  bool hasWork() const;
  // Submits the queued requests, without waiting. After a false result, the ring must not be used again.
  bool enter();
  bool takeCompletion(Completion& completion);

 private:
  struct Mappings;

  RingQueues();
  int fd() const { return fd_.get(); }

  Descriptor fd_;
  PrivateDescriptor noted_;
  std::unique_ptr<Mappings> mappings_;
  unsigned forks_;
};

}  // namespace nev
