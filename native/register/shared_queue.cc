#include "native/register/shared_queue.h"

#include <poll.h>

#include <csignal>
#include <cstdlib>
#include <mutex>

#include "libev/internals.h"
#include "native/base/errors.h"
#include "native/signals/signals_blocked.h"

namespace nev {
namespace {

// In seconds. The documented bound on a hold is 5 ms; the remainder allows for the scheduler and the sends.
constexpr double kWatchdogDelay = 2e-3;
// How many seconds an exiting process or thread keeps retrying a held write for which the kernel has no room.
constexpr double kRefusalTimeout = 1;
constexpr int kRefusalRetryMs = 10;
// How long the end of the process waits for the locks of other threads, in all. It outlasts `kRefusalTimeout`, for
// which another thread that is closing a queue may keep its lock.
constexpr int kLockTimeoutMs = 1200;
constexpr size_t kWatchdogStackBytes = size_t{256} * 1024;

// Guards the list of queues. It is taken only with signals blocked, so a handler may take it too.
std::mutex listMutex;
// In the child of a fork, the other threads are gone, and one of them may have held a lock.
std::atomic<bool> isForkedChild{false};
// A pthread key, since the first use of a `thread_local` may allocate, which a signal handler must not do.
const pthread_key_t ownerKey = [] {
  pthread_key_t key{};
  pthread_key_create(&key, nullptr);
  return key;
}();

// Tries a lock once a millisecond, while `patienceMs` lasts. A signal handler cannot simply wait: the holder may itself
// be waiting for a lock of the code that the signal has interrupted, such as malloc's.
template <typename TryLock>
bool lockWithin(int& patienceMs, TryLock tryLock) {
  while (!tryLock()) {
    if (patienceMs == 0) return false;
    --patienceMs;
    poll(nullptr, 0, 1);
  }
  return true;
}

}  // namespace

SharedQueue::Lock::Lock(SharedQueue& shared) : shared_(shared) {
  shared.isOwnerInside_.store(true, std::memory_order_relaxed);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  uv_mutex_lock(&shared.mutex_);
}

SharedQueue::Lock::~Lock() {
  uv_mutex_unlock(&shared_.mutex_);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  shared_.isOwnerInside_.store(false, std::memory_order_relaxed);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (shared_.postponedSignal_.load(std::memory_order_relaxed) != 0) raise(shared_.postponedSignal_.exchange(0));
}

void SharedQueue::Lock::watch(double now) const {
  if (shared_.heldSince_ != 0) return;
  shared_.heldSince_ = now;
  if (std::exchange(shared_.watchdog_, Watchdog::kWatching) == Watchdog::kAsleep) uv_cond_signal(&shared_.condition_);
}

bool SharedQueue::Lock::sendAll() const {
  shared_.heldSince_ = 0;
  return shared_.queue_.sendAll();
}

SharedQueue::SharedQueue(const char* buffer, bool duplicates, uv_async_t* wakeUp)
    : queue_(buffer, duplicates), wakeUp_(wakeUp) {
  if (isForkedChild) throw SystemError{"pthread_create", ENOSYS};
  // `process.exit` runs no cleanup hook.
  [[maybe_unused]] static const int isHooked =
      std::atexit([] { closeAll(); }) | pthread_atfork(beforeFork, afterFork, inForkedChild);
  // The watchdog thread inherits this signal mask.
  const SignalsBlocked blocked;
  const uv_thread_options_t options{UV_THREAD_HAS_STACK_SIZE, kWatchdogStackBytes};
  const auto run = [](void* self) { static_cast<SharedQueue*>(self)->runWatchdog(); };
  int status = uv_mutex_init(&mutex_);
  if (status == 0) status = uv_cond_init(&condition_);
  if (status == 0) status = uv_thread_create_ex(&thread_, &options, run, this);
  if (status < 0) throw SystemError{"pthread_create", -status};
  const std::lock_guard lock(listMutex);
  older_ = std::exchange(newest_, this);
  pthread_setspecific(ownerKey, this);
}

SharedQueue::~SharedQueue() {
  pthread_setspecific(ownerKey, nullptr);
  if (isForkedChild) return;
  const SignalsBlocked blocked;
  uv_mutex_lock(&mutex_);
  close();
  watchdog_ = Watchdog::kEnding;
  uv_cond_signal(&condition_);
  uv_mutex_unlock(&mutex_);
  uv_thread_join(&thread_);
  const std::lock_guard lock(listMutex);
  SharedQueue** link = &newest_;
  while (*link != this) link = &(*link)->older_;
  *link = older_;
  uv_cond_destroy(&condition_);
  uv_mutex_destroy(&mutex_);
}

// While writes keep coming, the watchdog wakes on a timer. Signalling it for each would cost more than holding saves.
void SharedQueue::runWatchdog() {
  uv_mutex_lock(&mutex_);
  for (uint64_t seenWrites = 0; watchdog_ != Watchdog::kEnding;) {
    const double held = heldSince_ == 0 ? 0 : evx_clock() - heldSince_;
    const bool hasNewWrites = std::exchange(seenWrites, queue_.totals().writes) != queue_.totals().writes;
    if (held >= kWatchdogDelay) {
      heldSince_ = !queue_.sendAll() && queue_.isRefused() ? evx_clock() : 0;
      uv_async_send(wakeUp_);
    } else if (heldSince_ != 0 || hasNewWrites) {
      uv_cond_timedwait(&condition_, &mutex_, static_cast<uint64_t>((kWatchdogDelay - held) * 1e9) + 1);
    } else {
      watchdog_ = Watchdog::kAsleep;
      uv_cond_wait(&condition_, &mutex_);
    }
  }
  uv_mutex_unlock(&mutex_);
}

void SharedQueue::close() {
  const double end = evx_clock() + (std::exchange(isOpen_, false) ? kRefusalTimeout : 0);
  while (!queue_.sendAll() && queue_.isRefused() && evx_clock() < end) poll(nullptr, 0, kRefusalRetryMs);
}

bool SharedQueue::closeAll(int signal) {
  if (isForkedChild) return true;
  const SignalsBlocked blocked;
  // Checked before taking the list's lock, whose holder may be waiting for the queue's mutex that this thread holds.
  if (SharedQueue* own = ofThread(); own != nullptr && own->isOwnerInside_.load(std::memory_order_relaxed)) {
    own->postponedSignal_ = signal;
    return false;
  }
  int patienceMs = kLockTimeoutMs;
  if (!lockWithin(patienceMs, [] { return listMutex.try_lock(); })) return true;
  const std::lock_guard lock(listMutex, std::adopt_lock);
  for (SharedQueue* each = newest_; each != nullptr; each = each->older_) {
    if (!lockWithin(patienceMs, [each] { return uv_mutex_trylock(&each->mutex_) == 0; })) continue;
    each->close();
    uv_mutex_unlock(&each->mutex_);
  }
  return true;
}

SharedQueue* SharedQueue::ofThread() { return static_cast<SharedQueue*>(pthread_getspecific(ownerKey)); }

// The child may write to the same sockets, and must not send the held bytes again. The lock is kept across the fork
// only if some are left, which the watchdog could be sending just then. fork(2) waits for malloc's locks, and a signal
// handler would have to wait for this one meanwhile.
void SharedQueue::beforeFork() {
  SharedQueue* own = ofThread();
  if (own != nullptr && own->forkLock_.emplace(*own)->sendAll()) own->forkLock_.reset();
}

void SharedQueue::afterFork() {
  if (SharedQueue* own = ofThread()) own->forkLock_.reset();
}

void SharedQueue::inForkedChild() {
  isForkedChild = true;
  if (ofThread() == nullptr) return;
  ofThread()->isOpen_ = false;
  ofThread()->queue_.clear();
  afterFork();
  // The watchdog, or a thread in `closeAll`, may have held it.
  uv_mutex_init(&ofThread()->mutex_);
}

}  // namespace nev
