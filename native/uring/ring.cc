#include "native/uring/ring.h"

#include <algorithm>

#include "native/base/errors.h"

namespace nev {
namespace {

// A socket makes this many small reads first, since starting and cancelling a receive cost more than a few reads.
constexpr int kReadsBeforeReceive = 4;
constexpr int kMostUnansweredPolls = 4;
// One io_uring_enter completes only about twenty receives, so `collect` repeats it, up to this many times.
constexpr int kMostCallsInARow = 32;

// A receive's tag is the address of its socket, which is even. A send's tag is odd.
constexpr uint64_t kCancelTag = 0;
uint64_t receiveTag(const Ring::Receiver& socket) { return reinterpret_cast<uintptr_t>(&socket); }
uint64_t sendTag(size_t index) { return index * 2 + 1; }

}  // namespace

void Ring::retain() {
  ++references_;
  if (!isOpen() && !isRefused_) open();
}

void Ring::release() {
  if (references_ > 0 && --references_ == 0 && queues_) close();
}

bool Ring::isOpen() {
  if (queues_ && queues_->isInherited()) giveUp();
  return queues_ != nullptr;
}

void Ring::open() {
  errno = 0;
  queues_ = RingQueues::open();
  if (!queues_) {
    isRefused_ = errno != EMFILE && errno != ENFILE;
    return;
  }
  for (uint32_t index = 0; index < RingQueues::kBufferCount; ++index) {
    if (!filledBuffers_[index]) queues_->provide(index, buffer(index));
  }
}

// The sockets continue with plain system calls. No input is lost, since the kernel reads only during `enter`.
void Ring::close() {
  queues_.reset();
  changed_.clear();
  user_.onClosed();
}

void Ring::giveUp() {
  isRefused_ = true;
  close();
}

void Ring::forget(Receiver& socket) {
  if (socket.isMember()) socket.route_ = Route::kPlain;
  socket.request_ = Request::kNone;
  socket.isListed_ = false;
}

void Ring::add(Receiver& socket, int fd) {
  retain();
  socket.fd_ = fd;
  socket.route_ = queues_ ? Route::kRing : Route::kPlain;
}

void Ring::remove(Receiver& socket) {
  if (!socket.isMember()) return;
  stopReceiving(socket);
  socket.route_ = Route::kOutside;
  release();
}

void Ring::stopReceiving(Receiver& socket) {
  if (!socket.isMember()) return;
  reroute(socket, Route::kPlain);
  if (!socket.isReceiving() || !isOpen()) return;
  queueChanges();
  while (queues_ && socket.isReceiving()) {
    const bool canFinish = queues_->countUnsubmitted() > 0 || queues_->hasWork();
    canFinish ? enter() : giveUp();
  }
}

bool Ring::wantsReceive(const Receiver& socket) const {
  return socket.route_ == Route::kRing && user_.wantsInput(socket);
}

void Ring::update(Receiver& socket) {
  if (socket.request_ != (wantsReceive(socket) ? Request::kNone : Request::kStanding)) return;
  if (!std::exchange(socket.isListed_, true)) insideLibev([&] { changed_.push_back(&socket); });
}

void Ring::reroute(Receiver& socket, Route route) {
  socket.route_ = route;
  socket.streak_ = 0;
  user_.onChanged(socket);
}

void Ring::notePlainRead(Receiver& socket, int count) {
  if (count >= static_cast<int>(kBufferBytes)) return reroute(socket, Route::kPlain);
  if (socket.route_ == Route::kRing || (queues_ && ++socket.streak_ == kReadsBeforeReceive)) {
    reroute(socket, Route::kRing);
  }
}

// On some kernels, a receive misses a Unix socket's end of file if it comes right behind data. A plain read finds it.
void Ring::expectInput(Receiver& socket) {
  if (++socket.streak_ == kMostUnansweredPolls) reroute(socket, Route::kPlain);
}

// Called as late as possible, so that pausing a socket and resuming it soon afterwards costs no request.
void Ring::queueChanges() {
  while (!changed_.empty() && queues_) {
    if (queues_->countUnsubmitted() == RingQueues::kCapacity) {
      enter();
      continue;
    }
    Receiver& socket = *changed_.back();
    changed_.pop_back();
    socket.isListed_ = false;
    if (socket.request_ == Request::kNone && wantsReceive(socket)) {
      queues_->receive(socket.fd_, receiveTag(socket));
      socket.request_ = Request::kStanding;
    } else if (socket.request_ == Request::kStanding && !wantsReceive(socket)) {
      queues_->cancel(receiveTag(socket), kCancelTag);
      socket.request_ = Request::kCancelled;
    } else {
      continue;
    }
    user_.onChanged(socket);
  }
}

void Ring::collect() {
  for (int calls = 0; calls < kMostCallsInARow && isOpen(); ++calls) {
    queueChanges();
    if (!queues_) return;
    // With no free buffer, entering the ring would only make the receives that have input fail with ENOBUFS.
    if (queues_->countUnsubmitted() == 0 && (!queues_->hasWork() || filledBuffers_.all())) return;
    enter();
  }
}

void Ring::send(std::vector<Send>& sends) {
  // For a single send, the plain call is the cheaper.
  if (sends.size() < 2 || !isOpen()) return;
  queueChanges();
  sends_ = &sends;
  const auto isForRing = [](const Send& each) { return each.result == kNotSent && each.socket->isMember(); };
  for (size_t next = 0; next < sends.size() && queues_;) {
    const size_t first = next;
    for (; next < sends.size() && queues_->countUnsubmitted() < RingQueues::kCapacity; ++next) {
      if (!isForRing(sends[next])) continue;
      queues_->send(sends[next].socket->fd_, sends[next].data, sends[next].size, sendTag(next));
      ++unfinishedSends_;
    }
    if (queues_->countUnsubmitted() == 0) return;
    do {
      enter();
    } while (unfinishedSends_ > 0 && hasWork());
    // A send that was submitted but has not completed fails with EIO. Repeating it could duplicate its bytes, and its
    // buffer is about to be reused.
    for (size_t each = first; unfinishedSends_ > 0 && each < next; ++each) {
      if (!isForRing(sends[each])) continue;
      sends[each].result = -EIO;
      --unfinishedSends_;
    }
  }
}

void Ring::enter() {
  const bool isSound = queues_->enter();
  for (RingQueues::Completion completion{}; queues_->takeCompletion(completion);) {
    if (completion.tag % 2 == 0) {
      // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel hands back what it was given.
      if (completion.tag != kCancelTag) complete(*reinterpret_cast<Receiver*>(completion.tag), completion);
    } else if (unfinishedSends_ > 0 && completion.tag / 2 < sends_->size()) {
      (*sends_)[completion.tag / 2].result = completion.result == -ENOBUFS ? -EAGAIN : completion.result;
      --unfinishedSends_;
    }
  }
  if (isSound) return;
  // Sends are queued last, so the unsubmitted requests are the last sends. They stay kNotSent, and get plain calls.
  unfinishedSends_ -= std::min(unfinishedSends_, queues_->countUnsubmitted());
  giveUp();
}

void Ring::complete(Receiver& socket, const RingQueues::Completion& completion) {
  const int result = completion.result;
  socket.streak_ = 0;
  if (completion.isLast) socket.request_ = Request::kNone;
  if (completion.buffer != RingQueues::kNoBuffer) filledBuffers_[completion.buffer] = true;
  if (result > 0) {
    user_.onReceived(socket, completion.buffer, result);
  } else if (completion.buffer != RingQueues::kNoBuffer) {
    recycle(completion.buffer);
  }
  // A socket that fills a whole buffer is better served by plain reads, which are larger and leave the shared buffers
  // to other sockets. So is one for which the kernel rejects the receive.
  if (result == kBufferBytes || result == -EINVAL || result == -EOPNOTSUPP) {
    socket.route_ = Route::kPlain;
  } else if (result == -ENOBUFS) {
    user_.onReadable(socket);
  } else if (result <= 0 && result != -ECANCELED && result != -EINTR && result != -EAGAIN) {
    user_.onInputOver(socket, result);
  } else if (!completion.isLast) {
    return;
  }
  user_.onChanged(socket);
}

void Ring::recycle(int index) {
  filledBuffers_[index] = false;
  if (queues_ && !queues_->isInherited()) queues_->provide(index, buffer(index));
}

}  // namespace nev
