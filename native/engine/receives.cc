// Reading through io_uring: which sockets have a standing receive, and what its completions mean.
#include <algorithm>
#include <cstring>

#include "native/engine/engine.h"

namespace nev {
namespace {

// Starting and cancelling a receive cost more than a few reads save, and opening a ring far more.
constexpr int kReadsBeforeReceive = 4;
constexpr uint32_t kReadsBeforeRing = 256;
// One call of the kernel finishes only some twenty receives.
constexpr int kMostCallsInARow = 32;
constexpr int kMostUnansweredPolls = 4;

}  // namespace

bool Engine::addRingUser() {
  ++ringUsers_;
  if (!hasRing() && !isRingRefused_) openRing();
  return hasRing();
}

void Engine::removeRingUser() {
  if (ringUsers_ > 0 && --ringUsers_ == 0 && ring_) closeRing();
}

bool Engine::hasRing() {
  if (ring_ && ring_->isInherited()) {
    isRingRefused_ = true;
    closeRing();
  }
  return ring_ != nullptr;
}

void Engine::openRing() {
  errno = 0;
  ring_ = Ring::open();
  if (!ring_) {
    isRingRefused_ = errno != EMFILE && errno != ENFILE;
    return;
  }
  for (uint32_t buffer = 0; buffer < Ring::kBufferCount; ++buffer) {
    if (!filledBuffers_[buffer]) ring_->provide(buffer, ringBuffer(buffer));
  }
}

// Its sockets go on with plain calls. Nothing is lost, as the kernel reads only when it is entered.
void Engine::closeRing() {
  ring_.reset();
  smallReadsWithoutRing_ = 0;
  for (uint32_t id = 1; id < nextId_; ++id) {
    Socket& socket = at(id);
    if (socket.id == layout::NO_SOCKET || (!socket.prefersRing && socket.receive == Receive::kNone)) continue;
    socket.prefersRing = false;
    socket.receive = Receive::kNone;
    update(socket);
  }
}

// After a plain read of `count` bytes. One that is alone in its round does not count.
void Engine::considerRing(Socket& socket, int count) {
  if (count >= static_cast<int>(Ring::kBufferBytes)) {
    socket.smallReads = 0;
    socket.prefersRing = false;
    return update(socket);
  }
  if (socket.prefersRing || isRingRefused_ || (rowCount_ == 1 && itemsLeftInRound_ <= 1)) return;
  if (!ring_ && ++smallReadsWithoutRing_ < kReadsBeforeRing) return;
  if (++socket.smallReads < kReadsBeforeReceive) return;
  socket.smallReads = 0;
  socket.prefersRing = std::exchange(socket.isRingUser, true) ? hasRing() : addRingUser();
  update(socket);
}

bool Engine::wantsReceive(const Socket& socket) const {
  // One that waits for a plain read starts its receive after that.
  const bool waitsForRead = (socket.readyEvents & EV_READ) != 0 && socket.receive == Receive::kNone;
  return socket.prefersRing && socket.wantsInput() && !waitsForRead;
}

// On some kernels a receive misses the end of a Unix socket that comes right behind input. A plain read finds it.
void Engine::expectReceive(Socket& socket) {
  if (++socket.unansweredPolls < kMostUnansweredPolls) return;
  socket.unansweredPolls = 0;
  socket.prefersRing = false;
  update(socket);
}

void Engine::markChanged(Socket& socket) {
  if (!std::exchange(socket.isChanged, true)) insideLibev([&] { changed_.push_back(socket.id); });
  loop_.touch();
}

// As late as can be, so that a pause which is taken back in time costs nothing.
void Engine::queueChanges() {
  while (!changed_.empty() && ring_) {
    if (ring_->countUnsubmitted() == Ring::kCapacity) {
      enterRing();
      continue;
    }
    Socket& socket = at(changed_.back());
    changed_.pop_back();
    socket.isChanged = false;
    if (socket.receive == Receive::kNone && wantsReceive(socket)) {
      ring_->receive(socket.io.fd, kReceiveTag | socket.id);
      socket.receive = Receive::kStanding;
    } else if (socket.receive == Receive::kStanding && !wantsReceive(socket)) {
      ring_->cancel(kReceiveTag | socket.id, kCancelTag);
      socket.receive = Receive::kCancelled;
    }
    update(socket);
  }
}

void Engine::enterRing() {
  const bool isSound = ring_->enter();
  for (Ring::Completion completion{}; ring_->takeCompletion(completion);) complete(completion);
  if (isSound) return;
  // Sends come last, so those that the kernel left are the last ones. They get plain calls.
  unfinishedSends_ -= std::min(unfinishedSends_, ring_->countUnsubmitted());
  isRingRefused_ = true;
  closeRing();
}

void Engine::collectReceives() {
  for (int calls = 0; calls < kMostCallsInARow; ++calls) {
    queueChanges();
    if (!ring_) return;
    // With no buffer left, a call would only end the receives that have input.
    if (ring_->countUnsubmitted() == 0 && (!ring_->hasWork() || filledBuffers_.all())) return;
    enterRing();
  }
}

void Engine::complete(const Ring::Completion& completion) {
  const auto index = static_cast<uint32_t>(completion.tag);
  if ((completion.tag & kReceiveTag) != 0) {
    onReceived(at(index), completion);
  } else if ((completion.tag & kSendTag) != 0 && index < sends_.size()) {
    sends_[index].result = completion.result;
    --unfinishedSends_;
  }
}

void Engine::onReceived(Socket& socket, const Ring::Completion& completion) {
  const int result = completion.result;
  socket.unansweredPolls = 0;
  if (completion.isLast) socket.receive = Receive::kNone;
  if (result > 0) {
    shared_.time(layout::BYTES_READ) += result;
    queueReceived(socket, completion.buffer, result);
    // It has much to say. Plain reads are larger, and leave the buffers to the others.
    const bool isLarge = result == Ring::kBufferBytes;
    if (isLarge) socket.prefersRing = false;
    if (isLarge || completion.isLast) update(socket);
    return;
  }
  if (completion.buffer != Ring::kNoBuffer) recycle(completion.buffer);
  if (result == -ENOBUFS) {
    markReady(socket, EV_READ);
  } else if (result == -EINVAL || result == -EOPNOTSUPP) {
    socket.keepOffRing();
    socket.prefersRing = false;
  } else if (result != -ECANCELED && result != -EINTR && result != -EAGAIN) {
    endInput(socket, result);
  }
  update(socket);
}

// It first tops up the socket's last buffer, since a plain read would have got both in one piece.
void Engine::queueReceived(Socket& socket, int buffer, int size) {
  int joined = 0;
  if (socket.queuedBuffers > 0) {
    const auto isOwn = [&](const Item& item) { return item.socket == socket.id && item.kind == Item::kReceived; };
    Item& last = *std::find_if(queue_.rbegin(), queue_.rend(), isOwn);
    joined = std::min<int>(size, Ring::kBufferBytes - last.end);
    std::memcpy(ringBuffer(last.buffer) + last.end, ringBuffer(buffer), joined);
    last.end += joined;
  }
  if (joined == size) return recycle(buffer);
  filledBuffers_[buffer] = true;
  enqueue(socket, Item::kReceived, buffer, joined, size);
  ++socket.queuedBuffers;
}

// The ring holds the file open, and may be given its input, until the kernel has confirmed the cancel.
void Engine::endReceiveNow(Socket& socket) {
  socket.prefersRing = false;
  if (socket.receive == Receive::kNone || !hasRing()) return;
  markChanged(socket);
  queueChanges();
  while (ring_ && socket.receive != Receive::kNone) {
    const bool canFinish = ring_->countUnsubmitted() > 0 || ring_->hasWork();
    if (canFinish) {
      enterRing();
    } else {
      isRingRefused_ = true;
      closeRing();
    }
  }
  // Other sockets' input may have come along, which no descriptor announces any more.
  loop_.touch();
}

char* Engine::ringBuffer(int buffer) const {
  return input_.get() + kPlainInputBytes + static_cast<size_t>(buffer) * Ring::kBufferBytes;
}

void Engine::recycle(int buffer) {
  filledBuffers_[buffer] = false;
  if (hasRing()) ring_->provide(buffer, ringBuffer(buffer));
}

}  // namespace nev
