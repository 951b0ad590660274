#include "native/register/write_joiner.h"

#include <algorithm>

#include "libev/internals.h"
#include "native/base/errors.h"
#include "native/register/fatal_signals.h"

namespace nev {
namespace {

// In seconds. A longer gap between two writes ends a burst: the program is then working for longer than holding could
// save, and its peer would have to wait for that work.
constexpr double kLongestGap = 90e-6;
// In seconds. A burst is flushed after this long, before the watchdog would have to interrupt this thread to do it.
constexpr double kLongestBatch = 1.5e-3;
constexpr double kSignalCheckInterval = 0.1;

template <typename Handle>
WriteJoiner& joinerOf(Handle* handle) {
  return *static_cast<WriteJoiner*>(handle->data);
}

}  // namespace

void WriteJoiner::open(Environment& environment, Napi::ArrayBuffer buffer, Napi::Function onLeftovers) {
  if (ofThread_ != nullptr || buffer.ByteLength() != layout::HOLD_BYTES) throw Misuse{"cannot open a joiner"};
  ofThread_ = new WriteJoiner(environment, buffer, onLeftovers);
}

WriteJoiner& WriteJoiner::ofThread() {
  if (ofThread_ == nullptr) throw Misuse{"no joiner"};
  return *ofThread_;
}

WriteJoiner::WriteJoiner(Environment& environment, Napi::ArrayBuffer buffer, Napi::Function onLeftovers)
    : environment_(environment), buffer_(Napi::Persistent(buffer)), onLeftovers_(onLeftovers) {
  // A worker duplicates its descriptors: it can be terminated at any time, and Node then closes its sockets before any
  // cleanup hook runs.
  shared_.emplace(static_cast<char*>(buffer.Data()), environment.isWorker(), &wakeUp_);
  const auto onWakeUp = [](uv_async_t* handle) { joinerOf(handle).flushFromLoop(); };
  const int status = uv_async_init(environment.nodeLoop(), &wakeUp_, onWakeUp);
  if (status < 0) throw SystemError{"uv_async_init", -status};
  uv_prepare_init(environment.nodeLoop(), &beforeWait_);
  uv_check_init(environment.nodeLoop(), &afterPoll_);
  // libuv runs the newest check handle first, so this one runs before Node's immediates.
  uv_check_start(&afterPoll_, [](uv_check_t* handle) { joinerOf(handle).flushFromLoop(); });
  for (uv_handle_t* handle : handles()) {
    handle->data = this;
    if (handle->type != UV_PREPARE) uv_unref(handle);
    ++openHandles_;
  }
  const auto onCleanup = [](napi_async_cleanup_hook_handle, void* self) { static_cast<WriteJoiner*>(self)->close(); };
  napi_add_async_cleanup_hook(environment.js(), onCleanup, this, &cleanupHook_);
}

WriteJoiner::~WriteJoiner() { napi_remove_async_cleanup_hook(cleanupHook_); }

std::array<uv_handle_t*, 3> WriteJoiner::handles() {
  return {reinterpret_cast<uv_handle_t*>(&beforeWait_), reinterpret_cast<uv_handle_t*>(&afterPoll_),
          reinterpret_cast<uv_handle_t*>(&wakeUp_)};
}

void WriteJoiner::close() {
  ofThread_ = nullptr;
  shared_.reset();
  for (uv_handle_t* handle : handles()) {
    uv_close(handle, [](uv_handle_t* closed) {
      if (--joinerOf(closed).openHandles_ == 0) delete &joinerOf(closed);
    });
  }
}

// One write each to a few sockets gains nothing from being held, and would leave the receiving process idle meanwhile.
void WriteJoiner::Burst::add(int fd) {
  if (gains) return;
  const auto end = sockets.begin() + count;
  gains = count == sockets.size() || std::find(sockets.begin(), end, fd) != end;
  if (!gains) sockets.at(count++) = fd;
}

bool WriteJoiner::shouldHold(int fd) {
  now_ = evx_clock();
  const WriteQueue& queue = shared_->peek();
  const bool isClose = burst_.count > 0 && now_ - lastWrite_ < kLongestGap;
  if (!isClose) endBurst();
  if (!queue.isEmpty() && (!isClose || now_ - firstHold_ > kLongestBatch)) flush();
  lastWrite_ = now_;
  burst_.add(fd);
  return burst_.gains || lastBurstGained_;
}

void WriteJoiner::endBurst() {
  if (std::exchange(burst_.count, 0) > 0) lastBurstGained_ = std::exchange(burst_.gains, false);
}

int WriteJoiner::reserve(int fd, uint32_t size) {
  if (!shouldHold(fd)) return WriteQueue::kNone;
  const WriteQueue& queue = shared_->peek();
  if (!queue.hasRoom(size)) flush();
  // If Node's loop has nothing left to do, it may have run its last iteration, and would never send the write.
  const bool canHold = queue.hasRoom(size) && uv_loop_alive(environment_.nodeLoop()) != 0;
  return canHold ? static_cast<int>(queue.end()) : WriteQueue::kNone;
}

int WriteJoiner::hold(int fd, int hint, uint32_t size) {
  if (now_ >= nextSignalCheck_) {
    nextSignalCheck_ = now_ + kSignalCheckInterval;
    interceptFatalSignals();
  }
  const SharedQueue::Lock queue(*shared_);
  if (!queue.mayHold()) return WriteQueue::kNone;
  if (queue->isEmpty()) {
    firstHold_ = now_;
    uv_prepare_start(&beforeWait_, [](uv_prepare_t* handle) { joinerOf(handle).flushFromLoop(); });
  }
  const int known = queue->find(fd, hint);
  const bool isJoined = known != WriteQueue::kNone && !queue->isSent(known);
  const int entry = queue->add(fd, known, size, now_);
  if (entry == WriteQueue::kNone) return entry;
  queue.watch(now_);
  return entry * 2 + static_cast<int>(!isJoined);
}

bool WriteJoiner::flushSocket(int fd, int hint) {
  const SharedQueue::Lock queue(*shared_);
  const int entry = queue->find(fd, hint);
  if (entry == WriteQueue::kNone || queue->send(entry)) return true;
  hasLeftovers_ = true;
  return false;
}

void WriteJoiner::flush() {
  if (shared_->peek().isEmpty()) return;
  const SharedQueue::Lock queue(*shared_);
  if (queue.sendAll()) {
    queue->clear();
  } else {
    hasLeftovers_ = true;
    if (queue->isRefused()) queue.watch(now_);
  }
  lastWrite_ = now_ = evx_clock();
}

void WriteJoiner::flushFromLoop() {
  flush();
  endBurst();
  if (std::exchange(hasLeftovers_, false) && environment_.canRunJs()) {
    environment_.enterJs(onLeftovers_, 0);
    flush();
  }
  // JavaScript has met further leftovers during that call, so another iteration is needed.
  if (hasLeftovers_ && environment_.canRunJs()) {
    uv_async_send(&wakeUp_);
  } else {
    uv_prepare_stop(&beforeWait_);
  }
}

bool WriteJoiner::takeLeftover(WriteQueue::Leftover& leftover) {
  const bool isFound = SharedQueue::Lock(*shared_)->takeLeftover(leftover);
  hasLeftovers_ |= isFound;
  return isFound;
}

WriteQueue::Totals WriteJoiner::totals() { return SharedQueue::Lock(*shared_)->totals(); }

}  // namespace nev
