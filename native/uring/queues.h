#pragma once

// The few operations of io_uring that `Ring` needs, on the kernel's own interface. liburing cannot be had
// as libev is: each distribution has another version of its source, so no one checksum would fit them.

#include <cstdint>
#include <memory>

#include "native/base/descriptor.h"
#include "native/base/pinned.h"
#include "native/loop/private_descriptors.h"

namespace nev {

// It needs Linux 6.1. The kernel then works on a request only inside `enter`, so between two calls
// nothing is read, and no buffer is written to.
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
    // False if the request stands, and will complete again.
    bool isLast;
  };

  // Null where io_uring is absent or forbidden, or descriptors or memory are short.
  static std::unique_ptr<RingQueues> open();
  ~RingQueues();

  // A forked child must keep out of its parent's queues.
  bool isInherited() const;
  // Lends a buffer of kBufferBytes to the receives.
  void provide(int buffer, char* data);

  // These queue a request, for which there must be room.
  uint32_t countUnsubmitted() const;
  void receive(int fd, uint64_t tag);
  void send(int fd, const char* data, uint32_t size, uint64_t tag);
  void cancel(uint64_t target, uint64_t tag);

  // Whether `enter` would bring completions.
  bool hasWork() const;
  // Submits what is queued, without waiting. If false, the ring is of no more use.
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
