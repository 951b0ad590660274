// From a socket that is ready, or a receive that has completed, to rows.
#include "native/engine/engine.h"

namespace nev {
namespace {

// From here on, copying a read costs more than giving it a buffer of its own.
constexpr int kBulkBytes = 32 * 1024;
// Stands for EV_ERROR in a byte.
constexpr int kLost = 0x40;

}  // namespace

void Engine::onEvent(ev_watcher* watcher, int revents) {
  if (watcher != reinterpret_cast<ev_watcher*>(&herald_)) {
    Socket& socket = *reinterpret_cast<Socket*>(watcher);
    socket.hasHungUp |= evx_fd_has_hung_up(loop_.ev(), socket.io.fd);
    if (socket.receive == Receive::kStanding && (revents & EV_READ) != 0) {
      revents &= ~EV_READ;
      expectReceive(socket);
    }
    if (revents != 0) markReady(socket, revents);
  }
  isRoundDue_ = true;
  requestFill();
}

void Engine::markReady(Socket& socket, int events) {
  if (socket.readyEvents == 0) enqueue(socket, Item::kReady);
  socket.readyEvents |= events & (EV_READ | EV_WRITE);
  // libev has found the descriptor closed.
  if ((events & EV_ERROR) != 0) socket.readyEvents |= kLost;
}

bool Engine::hasWork() const { return watcherId_ != 0 && hasQueuedWork(); }

bool Engine::guessReady() {
  if (loneRounds_ < layout::LONE_ROUNDS) return false;
  Socket& socket = at(loneSocket_);
  if (socket.id == layout::NO_SOCKET || !socket.wantsInput()) return false;
  if (socket.receive == Receive::kNone) markReady(socket, EV_READ);
  return hasWork();
}

void Engine::noteLoneliness() {
  const bool isLone = rowCount_ == 1 && rows_->kind == layout::ROW_DATA;
  loneRounds_ = isLone && rows_->socket == loneSocket_ ? std::min<uint32_t>(loneRounds_ + 1, layout::LONE_ROUNDS) : 0;
  loneSocket_ = rows_->socket;
  // A receive takes longer than a plain read, and pays only by sharing a system call with others.
  if (loneRounds_ == layout::LONE_ROUNDS && std::exchange(at(loneSocket_).prefersRing, false)) update(at(loneSocket_));
}

void Engine::announce() { ev_feed_event(loop_.ev(), &herald_, EV_CUSTOM); }

int Engine::fill() {
  for (const int buffer : givenBuffers_) recycle(buffer);
  givenBuffers_.clear();
  rowCount_ = 0;
  plainInputUsed_ = 0;
  if (std::exchange(isRoundDue_, false)) {
    beginRound();
  } else if (shared_[layout::WRITE_COUNT] != 0) {
    // The answers to the last rows need not wait for the rest.
    flush();
  }
  giveNotices();
  while (itemsLeftInRound_ > 0 && serve(queue_.front())) {
    queue_.pop_front();
    --itemsLeftInRound_;
  }
  shared_[layout::ENGINE_DUE] = static_cast<int>(itemsLeftInRound_ > 0 || !notices_.empty());
  noteLoneliness();
  return rowCount_;
}

void Engine::beginRound() {
  if (hasRing()) collectReceives();
  itemsLeftInRound_ = queue_.size();
}

void Engine::giveNotices() {
  shared_[layout::WRITE_TROUBLE] = static_cast<int>(!notices_.empty());
  while (!notices_.empty() && rowCount_ < layout::MAX_ROWS) {
    Socket& socket = at(notices_.back());
    notices_.pop_back();
    if (std::exchange(socket.isNoticed, false)) addRow(socket, layout::ROW_OUTPUT);
  }
}

bool Engine::serve(Item& item) {
  Socket& socket = at(item.socket);
  const bool isStale = socket.generation != item.generation;
  if (item.kind == Item::kReceived) {
    const auto base = static_cast<uint32_t>(ringBuffer(item.buffer) - input_.get());
    while (!isStale && item.start < item.end) {
      if (rowCount_ == layout::MAX_ROWS) return false;
      const int length = std::min<int>(item.end - item.start, socket.readSize);
      addRow(socket, layout::ROW_DATA, base + item.start, length);
      item.start += length;
    }
    if (!isStale) --socket.queuedBuffers;
    givenBuffers_.push_back(item.buffer);
    return true;
  }
  if (isStale) return true;
  if (rowCount_ == layout::MAX_ROWS) return false;
  if (item.kind == Item::kReady) return serveReady(socket);
  addRow(socket, layout::ROW_INPUT_OVER, 0, socket.input);
  setReading(socket, false);
  return true;
}

bool Engine::serveReady(Socket& socket) {
  const int events = socket.readyEvents;
  // If it may not, libev finds it ready again.
  const bool reads = (events & EV_READ) != 0 && socket.mayReadPlainly();
  if (reads && plainInputUsed_ + socket.readSize > kPlainInputBytes) return false;
  socket.readyEvents = 0;
  if ((events & kLost) != 0) {
    failOutput(socket, EBADF);
    return true;
  }
  if ((events & EV_WRITE) != 0 && socket.backlog) writeBacklog(socket);
  if (reads && socket.isBulk) {
    addRow(socket, layout::ROW_READABLE);
  } else if (reads) {
    const int result = socket.stream.read(input_.get() + plainInputUsed_, socket.readSize);
    if (result > 0) {
      addRow(socket, layout::ROW_DATA, plainInputUsed_, result);
      plainInputUsed_ += result;
      noteRead(socket, result);
    } else if (result != -EAGAIN) {
      socket.input = result == 0 ? layout::INPUT_ENDED : result;
      addRow(socket, layout::ROW_INPUT_OVER, 0, socket.input);
      setReading(socket, false);
    }
  }
  if (socket.prefersRing) update(socket);
  return true;
}

int Engine::readInto(Socket& socket, char* data, size_t size) {
  if (!socket.mayReadPlainly()) return 0;
  const int result = socket.stream.read(data, size);
  if (result > 0) {
    noteRead(socket, result);
  } else if (result != -EAGAIN) {
    endInput(socket, result);
    isRoundDue_ = true;
    requestFill();
  }
  return std::max(result, 0);
}

void Engine::noteRead(Socket& socket, int count) {
  shared_.time(layout::BYTES_READ) += count;
  socket.isBulk = socket.has(layout::SOCKET_KEEPS_INPUT) && count >= (socket.isBulk ? kBulkBytes / 8 : kBulkBytes);
  if (socket.mayUseRing()) considerRing(socket, count);
}

void Engine::endInput(Socket& socket, int result) {
  socket.hasHungUp |= result < 0;
  socket.input = result == 0 ? layout::INPUT_ENDED : result;
  enqueue(socket, Item::kInputOver);
  update(socket);
}

std::string Engine::withdraw(Socket& socket, int nextRow, bool takesUnread) {
  socket.isReading = false;
  endReceiveNow(socket);
  update(socket);
  std::string bytes;
  nextRow = std::clamp(nextRow, 0, rowCount_);
  for (const Entry* row = rows_ + nextRow; row < rows_ + rowCount_; ++row) {
    if (row->socket == socket.id && row->kind == layout::ROW_DATA)
      bytes.append(input_.get() + row->offset, row->length);
  }
  for (const Item& item : queue_) {
    if (item.socket != socket.id || item.generation != socket.generation || item.kind != Item::kReceived) continue;
    bytes.append(ringBuffer(item.buffer) + item.start, item.end - item.start);
  }
  voidRows(socket, nextRow, true);
  ++socket.generation;
  socket.readyEvents = 0;
  socket.queuedBuffers = 0;
  if (!takesUnread || socket.writeError == EBADF) return bytes;

  // Bounded, as a peer that no longer reads may still be writing. One byte more finds the end.
  for (size_t left = socket.stream.countUnread() + 1; left > 0 && socket.input == layout::INPUT_OPEN;) {
    const size_t start = bytes.size();
    bytes.resize(start + left);
    const int result = socket.stream.read(&bytes[start], left);
    const int count = std::max(result, 0);
    bytes.resize(start + count);
    shared_.time(layout::BYTES_READ) += count;
    left -= count;
    if (result == -EAGAIN) break;
    if (result <= 0) socket.input = result == 0 ? layout::INPUT_ENDED : result;
  }
  return bytes;
}

void Engine::addRow(const Socket& socket, int kind, uint32_t offset, int length) {
  rows_[rowCount_++] = {socket.id, kind, offset, length};
}

}  // namespace nev
