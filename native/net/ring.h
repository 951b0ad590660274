#pragma once

// Many reads or writes in one system call. None is still in the kernel when that call returns.

#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <memory>

#include "native/descriptor.h"
#include "native/pinned.h"

#if defined(__linux__) && __has_include(<linux/io_uring.h>)
#include <linux/io_uring.h>
#include <sys/syscall.h>
#endif

namespace nev {

// One row of the table that src/binding/transfers.ts fills. `result` is a count or a negated errno.
struct Transfer {
  int32_t fd;
  uint32_t offset;
  uint32_t length;
  int32_t result;
};

// The result of a transfer that the ring cannot do, or did not get to.
constexpr int32_t kNotDone = -ENOTSOCK;

#if defined(IORING_FEAT_FAST_POLL) && defined(SYS_io_uring_setup)

class Ring : Pinned {
 public:
  // Null where io_uring is absent or forbidden, or descriptors or memory are short.
  static std::unique_ptr<Ring> open(uint32_t capacity) {
    std::unique_ptr<Ring> ring(new Ring(capacity));
    return ring->queues_ && ring->entries_ ? std::move(ring) : nullptr;
  }

  // A forked child must keep out of its parent's queues.
  bool isUsable() const { return pid_ == getpid() && fd_; }

  void run(bool isWrite, Transfer* transfers, uint32_t count, char* bytes) {
    if (count > layout_.sq_entries) return;
    const uint32_t first = load(layout_.sq_off.head);
    for (uint32_t i = 0; i < count; ++i) {
      io_uring_sqe& entry = reinterpret_cast<io_uring_sqe*>(entries_.get())[(first + i) & (layout_.sq_entries - 1)];
      entry = {};
      entry.opcode = isWrite ? IORING_OP_SEND : IORING_OP_RECV;
      entry.fd = transfers[i].fd;
      entry.addr = reinterpret_cast<uintptr_t>(bytes + transfers[i].offset);
      entry.len = transfers[i].length;
      // Without MSG_DONTWAIT, the kernel would keep a request that blocks, and its buffer.
      entry.msg_flags = isWrite ? MSG_DONTWAIT | MSG_NOSIGNAL : MSG_DONTWAIT;
      entry.user_data = i;
    }
    store(layout_.sq_off.tail, first + count);
    enter(count, count);
    // Takes back what the kernel left.
    const uint32_t taken = load(layout_.sq_off.head) - first;
    store(layout_.sq_off.tail, first + taken);
    for (uint32_t i = 0; i < taken; ++i) transfers[i].result = -EIO;
    for (uint32_t left = taken - reap(transfers); left > 0 && fd_; left -= reap(transfers)) {
      if (enter(0, left) < 0 && errno != EINTR) fd_ = Descriptor();
    }
  }

 private:
  // SUBMIT_ALL, SINGLE_ISSUER and DEFER_TASKRUN, which older headers lack. They need Linux 6.1.
  static constexpr uint32_t kSetupFlags = (1U << 7) | (1U << 12) | (1U << 13);

  struct Unmap {
    size_t size;
    void operator()(char* start) const { munmap(start, size); }
  };
  using Mapping = std::unique_ptr<char, Unmap>;

  explicit Ring(uint32_t capacity) : queues_(nullptr, Unmap{0}), entries_(nullptr, Unmap{0}) {
    layout_.flags = kSetupFlags;
    fd_ = Descriptor(static_cast<int>(syscall(SYS_io_uring_setup, capacity, &layout_)));
    if (!fd_) return;
    // Both queues share one mapping, which this array ends.
    queues_ = map(layout_.sq_off.array + layout_.sq_entries * sizeof(uint32_t), IORING_OFF_SQ_RING);
    entries_ = map(layout_.sq_entries * sizeof(io_uring_sqe), IORING_OFF_SQES);
    for (uint32_t i = 0; queues_ && i < layout_.sq_entries; ++i) at<uint32_t>(layout_.sq_off.array)[i] = i;
  }

  Mapping map(size_t size, off_t offset) const {
    void* start = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd_.get(), offset);
    return Mapping(start == MAP_FAILED ? nullptr : static_cast<char*>(start), Unmap{size});
  }

  template <typename T>
  T* at(uint32_t offset) const {
    return reinterpret_cast<T*>(queues_.get() + offset);
  }

  uint32_t load(uint32_t offset) const { return __atomic_load_n(at<uint32_t>(offset), __ATOMIC_ACQUIRE); }
  void store(uint32_t offset, uint32_t value) { __atomic_store_n(at<uint32_t>(offset), value, __ATOMIC_RELEASE); }

  long enter(uint32_t submissions, uint32_t completions) const {
    return syscall(SYS_io_uring_enter, fd_.get(), submissions, completions, IORING_ENTER_GETEVENTS, nullptr, 0);
  }

  uint32_t reap(Transfer* transfers) {
    const uint32_t head = load(layout_.cq_off.head);
    const uint32_t tail = load(layout_.cq_off.tail);
    for (uint32_t i = head; i != tail; ++i) {
      const io_uring_cqe& completion = at<io_uring_cqe>(layout_.cq_off.cqes)[i & (layout_.cq_entries - 1)];
      transfers[completion.user_data].result = completion.res;
    }
    store(layout_.cq_off.head, tail);
    return tail - head;
  }

  io_uring_params layout_{};
  Descriptor fd_;
  Mapping queues_;
  Mapping entries_;
  const pid_t pid_ = getpid();
};

#else

class Ring {
 public:
  static std::unique_ptr<Ring> open(uint32_t /*capacity*/) { return nullptr; }
  bool isUsable() const { return false; }
  void run(bool /*isWrite*/, Transfer* /*transfers*/, uint32_t /*count*/, char* /*bytes*/) {}
};

#endif

}  // namespace nev
