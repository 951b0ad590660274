#include "native/uring/queues.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <array>
#include <atomic>
#include <cerrno>

#include "libev/config.h"

#if NODE_EV_LINUX && __has_include(<linux/io_uring.h>)
#include <linux/io_uring.h>
#include <sys/syscall.h>
#endif

namespace nev {
namespace {

// The number of forks between the original process and this one. Detects a fork more cheaply than getpid does.
unsigned countForks() {
  static std::atomic<unsigned> forks{0};
  [[maybe_unused]] static const int isCounting = pthread_atfork(nullptr, nullptr, [] { ++forks; });
  return forks.load(std::memory_order_relaxed);
}

}  // namespace

bool RingQueues::isInherited() const { return forks_ != countForks(); }

#if defined(IORING_FEAT_FAST_POLL) && defined(SYS_io_uring_setup)

namespace {

// Constants and structs of <linux/io_uring.h> that its older versions lack.
constexpr uint32_t kSubmitAll = 1U << 7;
constexpr uint32_t kFlagWork = 1U << 9;
constexpr uint32_t kSingleIssuer = 1U << 12;
constexpr uint32_t kDeferWork = 1U << 13;
constexpr uint32_t kHasOverflow = 1U << 1;
constexpr uint32_t kHasDeferredWork = 1U << 2;
constexpr uint32_t kMoreToCome = 1U << 1;
constexpr uint16_t kMultishot = 1U << 1;
constexpr unsigned kRegisterBufferRing = 22;

struct ProvidedBuffer {
  uint64_t address;
  uint32_t size;
  uint16_t id;
  // In the first entry, the tail of the ring.
  uint16_t tail;
};

struct BufferRingSettings {
  uint64_t address;
  uint32_t entries;
  uint16_t group;
  std::array<uint16_t, 13> reserved;
};

constexpr uint32_t kCompletionCapacity = 2048;

}  // namespace

class Mapping : Pinned {
 public:
  Mapping(size_t size, int flags, int fd, off_t offset)
      : size_(size), start_(mmap(nullptr, size, PROT_READ | PROT_WRITE, flags | MAP_POPULATE, fd, offset)) {}
  ~Mapping() {
    if (start_ != MAP_FAILED) munmap(start_, size_);
  }

  explicit operator bool() const { return start_ != MAP_FAILED; }
  template <typename T>
  T* at(uint32_t offset) const {
    return reinterpret_cast<T*>(static_cast<char*>(start_) + offset);
  }

 private:
  size_t size_;
  void* start_;
};

struct RingQueues::Mappings {
  Mappings(int fd, const io_uring_params& settings)
      : layout(settings),
        // The submission and completion queues share one mapping, which ends with the submission queue's index array.
        both(layout.sq_off.array + kCapacity * sizeof(uint32_t), MAP_SHARED, fd, IORING_OFF_SQ_RING),
        requests(kCapacity * sizeof(io_uring_sqe), MAP_SHARED, fd, IORING_OFF_SQES),
        buffers(kBufferCount * sizeof(ProvidedBuffer), MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) {}

  uint32_t load(uint32_t offset) const { return __atomic_load_n(both.at<uint32_t>(offset), __ATOMIC_ACQUIRE); }
  void store(uint32_t offset, uint32_t value) const {
    __atomic_store_n(both.at<uint32_t>(offset), value, __ATOMIC_RELEASE);
  }

  io_uring_sqe& addRequest(uint8_t opcode, int fd, uint64_t tag) {
    io_uring_sqe& request = requests.at<io_uring_sqe>(0)[requestCount++ % kCapacity];
    request = {};
    request.opcode = opcode;
    request.fd = fd;
    request.user_data = tag;
    return request;
  }

  io_uring_params layout;
  Mapping both;
  Mapping requests;
  Mapping buffers;
  uint32_t requestCount = 0;
  uint16_t providedCount = 0;
};

RingQueues::RingQueues() : forks_(countForks()) {
  io_uring_params settings{};
  settings.flags = IORING_SETUP_CQSIZE | kSubmitAll | kFlagWork | kSingleIssuer | kDeferWork;
  settings.cq_entries = kCompletionCapacity;
  fd_ = Descriptor(static_cast<int>(syscall(SYS_io_uring_setup, kCapacity, &settings)));
  if (!fd_) return;
  noted_.note(fd());
  auto mappings = std::make_unique<Mappings>(fd(), settings);
  if (!mappings->both || !mappings->requests || !mappings->buffers) return;
  for (uint32_t i = 0; i < kCapacity; ++i) mappings->both.at<uint32_t>(settings.sq_off.array)[i] = i;
  BufferRingSettings buffers{reinterpret_cast<uintptr_t>(mappings->buffers.at<char>(0)), kBufferCount, 0, {}};
  if (syscall(SYS_io_uring_register, fd(), kRegisterBufferRing, &buffers, 1) == 0) mappings_ = std::move(mappings);
}

void RingQueues::provide(int buffer, char* data) {
  auto* entries = mappings_->buffers.at<ProvidedBuffer>(0);
  ProvidedBuffer& entry = entries[mappings_->providedCount++ % kBufferCount];
  entry.address = reinterpret_cast<uintptr_t>(data);
  entry.size = kBufferBytes;
  entry.id = buffer;
  __atomic_store_n(&entries->tail, mappings_->providedCount, __ATOMIC_RELEASE);
}

uint32_t RingQueues::countUnsubmitted() const {
  return mappings_->requestCount - mappings_->load(mappings_->layout.sq_off.head);
}

void RingQueues::receive(int fd, uint64_t tag) {
  io_uring_sqe& request = mappings_->addRequest(IORING_OP_RECV, fd, tag);
  request.flags = IOSQE_BUFFER_SELECT;
  request.ioprio = kMultishot;
}

void RingQueues::send(int fd, const char* data, uint32_t size, uint64_t tag) {
  io_uring_sqe& request = mappings_->addRequest(IORING_OP_SEND, fd, tag);
  request.addr = reinterpret_cast<uintptr_t>(data);
  request.len = size;
  // Without MSG_DONTWAIT, a send that blocks would stay in the kernel, pointing at bytes that are about to be reused.
  request.msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL;
}

void RingQueues::cancel(uint64_t target, uint64_t tag) {
  mappings_->addRequest(IORING_OP_ASYNC_CANCEL, -1, tag).addr = target;
}

bool RingQueues::hasWork() const {
  return (mappings_->load(mappings_->layout.sq_off.flags) & (kHasOverflow | kHasDeferredWork)) != 0;
}

bool RingQueues::enter() {
  mappings_->store(mappings_->layout.sq_off.tail, mappings_->requestCount);
  const long result = syscall(SYS_io_uring_enter, fd(), countUnsubmitted(), 0, IORING_ENTER_GETEVENTS, nullptr, 0);
  return (result >= 0 || errno == EINTR || errno == EBUSY) && countUnsubmitted() == 0;
}

bool RingQueues::takeCompletion(Completion& completion) {
  const io_cqring_offsets& offsets = mappings_->layout.cq_off;
  const uint32_t head = mappings_->load(offsets.head);
  if (head == mappings_->load(offsets.tail)) return false;
  const io_uring_cqe& entry = mappings_->both.at<io_uring_cqe>(offsets.cqes)[head % kCompletionCapacity];
  const bool hasBuffer = (entry.flags & IORING_CQE_F_BUFFER) != 0;
  completion = {entry.user_data, entry.res,
                hasBuffer ? static_cast<int>(entry.flags >> IORING_CQE_BUFFER_SHIFT) : kNoBuffer,
                (entry.flags & kMoreToCome) == 0};
  mappings_->store(offsets.head, head + 1);
  return true;
}

#else

// No ring is ever opened, so the rest is never called.
struct RingQueues::Mappings {};
RingQueues::RingQueues() : forks_(countForks()) {}
void RingQueues::provide(int /*buffer*/, char* /*data*/) {}
uint32_t RingQueues::countUnsubmitted() const { return 0; }
void RingQueues::receive(int /*fd*/, uint64_t /*tag*/) {}
void RingQueues::send(int /*fd*/, const char* /*data*/, uint32_t /*size*/, uint64_t /*tag*/) {}
void RingQueues::cancel(uint64_t /*target*/, uint64_t /*tag*/) {}
bool RingQueues::hasWork() const { return false; }
bool RingQueues::enter() { return false; }
bool RingQueues::takeCompletion(Completion& /*completion*/) { return false; }

#endif

RingQueues::~RingQueues() {
  if (noted_.isLost()) fd_.release();
}

std::unique_ptr<RingQueues> RingQueues::open() {
  std::unique_ptr<RingQueues> ring(new RingQueues);
  return ring->mappings_ ? std::move(ring) : nullptr;
}

}  // namespace nev
