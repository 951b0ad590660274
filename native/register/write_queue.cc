#include "native/register/write_queue.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "libev/internals.h"
#include "native/net/transfer.h"

namespace nev {
namespace {

// Duplicates `fd`. Returns -1 once half of RLIMIT_NOFILE is in use, so that duplicates never make the program run out.
int spareDuplicate(int fd) {
  static const rlim_t limit = [] {
    rlimit limits{};
    getrlimit(RLIMIT_NOFILE, &limits);
    return limits.rlim_cur;
  }();
  const int duplicate = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (duplicate < 0 || static_cast<rlim_t>(duplicate) < limit / 2) return duplicate;
  close(duplicate);
  return -1;
}

}  // namespace

bool WriteQueue::hasRoom(uint32_t size) const {
  return size <= layout::HOLD_BYTES - end_ && writeCount_ < kMaxWrites && socketCount_ < kMaxSockets;
}

int WriteQueue::find(int fd, int hint) const {
  return hint >= 0 && hint < socketCount_ && sockets_[hint].fd == fd ? hint : kNone;
}

int WriteQueue::add(int fd, int entry, uint32_t size, double now) {
  if (!hasRoom(size)) return kNone;
  if (entry == kNone || isSent(entry)) {
    const int target = duplicates_ ? spareDuplicate(fd) : fd;
    if (target < 0) return kNone;
    if (entry == kNone) entry = socketCount_++;
    sockets_[entry] = {fd, target, State::kHeld, 0, writeCount_, writeCount_, now};
  } else if (Socket& socket = sockets_[entry]; socket.state == State::kHeld) {
    writes_[socket.lastWrite].next = writeCount_;
    socket.lastWrite = writeCount_;
  } else {
    return kNone;
  }
  writes_[writeCount_++] = {end_, size, kNone};
  end_ += size;
  ++totals_.writes;
  return entry;
}

bool WriteQueue::send(int entry) {
  Socket& socket = sockets_[entry];
  if (socket.state == State::kSent || socket.state == State::kFailed) return isSent(entry);
  const Write& first = writes_[socket.firstWrite];
  const int result = first.next == kNone ? sendNow(socket.target, buffer_ + first.offset, first.size)
                                         : sendNow(socket.target, gathered_.data(), gather(socket));
  if (socket.state == State::kHeld) {
    ++totals_.sends;
    totals_.longestHold = std::max(totals_.longestHold, evx_clock() - socket.heldSince);
  }
  if (result < 0 && result != -EAGAIN) {
    socket.error = -result;
    finish(socket, State::kFailed);
  } else {
    drop(socket, std::max(result, 0));
  }
  return isSent(entry);
}

bool WriteQueue::sendAll() {
  bool isAllSent = true;
  for (int entry = 0; entry < socketCount_; ++entry) isAllSent &= send(entry);
  return isAllSent;
}

uint32_t WriteQueue::gather(const Socket& socket) {
  uint32_t size = 0;
  for (int index = socket.firstWrite; index != kNone; index = writes_[index].next) {
    std::memcpy(&gathered_[size], buffer_ + writes_[index].offset, writes_[index].size);
    size += writes_[index].size;
  }
  return size;
}

void WriteQueue::drop(Socket& socket, uint32_t count) {
  while (socket.firstWrite != kNone && writes_[socket.firstWrite].size <= count) {
    count -= writes_[socket.firstWrite].size;
    socket.firstWrite = writes_[socket.firstWrite].next;
  }
  if (socket.firstWrite == kNone) return finish(socket, State::kSent);
  writes_[socket.firstWrite].offset += count;
  writes_[socket.firstWrite].size -= count;
  socket.state = State::kRefused;
}

void WriteQueue::finish(Socket& socket, State state) {
  if (socket.target != socket.fd) close(socket.target);
  socket.target = socket.fd;
  socket.state = state;
}

bool WriteQueue::isRefused() const {
  return std::any_of(sockets_.begin(), sockets_.begin() + socketCount_,
                     [](const Socket& socket) { return socket.state == State::kRefused; });
}

bool WriteQueue::takeLeftover(Leftover& leftover) {
  for (int entry = 0; entry < socketCount_; ++entry) {
    Socket& socket = sockets_[entry];
    if (socket.state == State::kSent || socket.state == State::kHeld) continue;
    leftover = {socket.fd, socket.error, {gathered_.data(), socket.error == 0 ? gather(socket) : 0}};
    finish(socket, State::kSent);
    return true;
  }
  return false;
}

void WriteQueue::clear() {
  for (int entry = 0; duplicates_ && entry < socketCount_; ++entry) finish(sockets_[entry], State::kSent);
  end_ = 0;
  socketCount_ = 0;
  writeCount_ = 0;
}

}  // namespace nev
