// Turns ready sockets and completed io_uring receives into rows for JavaScript.
#include <algorithm>
#include <cstring>

#include "native/engine/engine.h"
#include "native/loop/readiness.h"

namespace nev {
namespace {

// From this size up, copying a read costs more than giving it a buffer of its own.
constexpr int kBulkBytes = 32 * 1024;
// Stands for EV_ERROR in `Socket::readyEvents`, which is only one byte wide.
constexpr int kLost = 0x40;

}  // namespace

void Engine::onEvent(ev_watcher* watcher, int revents) {
  Lane& lane = lanes_[watcher->priority - EV_MINPRI];
  if (auto* io = reinterpret_cast<ev_io*>(watcher); io != &lane.marker) {
    Socket& socket = *static_cast<Socket*>(io);
    if (socket.isStanding() && (revents & EV_READ) != 0) {
      revents &= ~EV_READ;
      ring_.expectInput(socket);
    }
    if (revents != 0) markReady(socket, revents);
  }
  lane.isRoundDue = true;
  requestFill(lane);
}

void Engine::markReady(Socket& socket, int events) {
  if (socket.readyEvents == 0) enqueue(socket, Item::kReady);
  socket.readyEvents |= events & (EV_READ | EV_WRITE);
  // libev has found the descriptor closed.
  if ((events & EV_ERROR) != 0) socket.readyEvents |= kLost;
}

bool Engine::hasWork(const Lane& lane) const {
  return lane.watcherId != 0 && (!lane.queue.empty() || (lane.level == layout::DEFAULT_LEVEL && ring_.hasWork()));
}

bool Engine::hasWork() const {
  return std::any_of(lanes_.begin(), lanes_.end(), [this](const Lane& lane) { return hasWork(lane); });
}

void Engine::announce(int lowestLevel) {
  for (int level = lowestLevel; level < layout::LEVELS; ++level) {
    if (hasWork(lanes_[level])) ev_feed_event(loop_.ev(), &lanes_[level].marker, EV_CUSTOM);
  }
}

int Engine::fill(int level) {
  Lane& lane = this->lane(level);
  for (const int buffer : lane.givenBuffers) ring_.recycle(buffer);
  lane.givenBuffers.clear();
  lane.rowCount = 0;
  lane.inputUsed = 0;
  if (std::exchange(lane.isRoundDue, false)) {
    if (level == layout::DEFAULT_LEVEL) ring_.collect();
    lane.itemsLeftInRound = lane.queue.size();
  } else if (shared_[layout::WRITE_COUNT] != 0) {
    // Send the replies to the previous rows now, so that they do not wait for the rest of the queue.
    flush();
  }
  giveNotices(lane);
  while (lane.itemsLeftInRound > 0 && serve(lane, lane.queue.front())) {
    lane.queue.pop_front();
    --lane.itemsLeftInRound;
  }
  if (lane.itemsLeftInRound == 0 && lane.notices.empty()) shared_[layout::DUE_LANES] &= ~(1 << level);
  return lane.rowCount;
}

void Engine::giveNotices(Lane& lane) {
  if (lane.notices.empty()) shared_[layout::TROUBLED_LANES] &= ~(1 << lane.level);
  while (!lane.notices.empty() && lane.rowCount < layout::MAX_ROWS) {
    Socket& socket = at(lane.notices.back());
    lane.notices.pop_back();
    if (socket.level() == lane.level && std::exchange(socket.isNoticed, false))
      addRow(lane, socket, layout::ROW_OUTPUT);
  }
}

bool Engine::serve(Lane& lane, Item& item) {
  Socket& socket = at(item.socket);
  const bool isStale = socket.generation != item.generation;
  if (item.kind == Item::kReceived) {
    const auto base = static_cast<uint32_t>(ring_.buffer(item.buffer) - input_.get());
    while (!isStale && item.start < item.end) {
      if (lane.rowCount == layout::MAX_ROWS) return false;
      const int length = std::min<int>(item.end - item.start, socket.readSize);
      addRow(lane, socket, layout::ROW_DATA, base + item.start, length);
      item.start += length;
    }
    if (!isStale) --socket.queuedBuffers;
    insideLibev([&] { lane.givenBuffers.push_back(item.buffer); });
    return true;
  }
  if (isStale) return true;
  if (lane.rowCount == layout::MAX_ROWS) return false;
  if (item.kind == Item::kReady) return serveReady(lane, socket);
  addRow(lane, socket, layout::ROW_INPUT_OVER, 0, socket.inputResult);
  socket.become(Input::kOver);
  update(socket);
  return true;
}

bool Engine::serveReady(Lane& lane, Socket& socket) {
  const int events = socket.readyEvents;
  // If a plain read is not allowed now, the event is dropped: libev will report the socket as ready again.
  const bool reads = (events & EV_READ) != 0 && socket.mayReadPlainly();
  if (reads && lane.inputUsed + socket.readSize > kLaneInputBytes) return false;
  socket.readyEvents = 0;
  if ((events & kLost) != 0) {
    failOutput(socket, EBADF);
    return true;
  }
  if ((events & EV_WRITE) != 0 && socket.backlog) writeBacklog(socket);
  if (reads && socket.isBulk) {
    addRow(lane, socket, layout::ROW_READABLE);
  } else if (reads) {
    const uint32_t offset = lane.level * kLaneInputBytes + lane.inputUsed;
    const int result = read(socket, input_.get() + offset, socket.readSize);
    if (result > 0) {
      addRow(lane, socket, layout::ROW_DATA, offset, result);
      lane.inputUsed += result;
    } else if (result != -EAGAIN) {
      endInput(socket, Input::kOver, result);
      addRow(lane, socket, layout::ROW_INPUT_OVER, 0, socket.inputResult);
      // Linux's select(2) reports a terminal's hang-up to readers only.
      if (socket.backlog && !socket.stream.isStreamSocket()) writeBacklog(socket);
    }
  }
  if (socket.isMember()) update(socket);
  return true;
}

int Engine::read(Socket& socket, char* data, size_t size) {
  const int count = socket.stream.read(data, size);
  if (count <= 0) return count;
  socket.isBulk = socket.has(layout::SOCKET_KEEPS_INPUT) && count >= (socket.isBulk ? kBulkBytes / 8 : kBulkBytes);
  if (socket.isMember()) ring_.notePlainRead(socket, count);
  return count;
}

int Engine::readInto(Socket& socket, char* data, size_t size) {
  if (!socket.mayReadPlainly()) return 0;
  const int result = read(socket, data, size);
  if (result <= 0 && result != -EAGAIN) {
    endInput(socket, Input::kEnding, result);
    laneOf(socket).isRoundDue = true;
    requestFill(laneOf(socket));
  }
  return std::max(result, 0);
}

// `result` is 0 or a negated errno.
void Engine::endInput(Socket& socket, Input state, int result) {
  if (!socket.isInputOpen()) return;
  socket.inputResult = result == 0 ? layout::INPUT_ENDED : result;
  socket.become(state);
  if (state == Input::kEnding) enqueue(socket, Item::kInputOver);
  update(socket);
}

std::string Engine::withdraw(Socket& socket, int nextRow, bool takesUnread) {
  Lane& lane = laneOf(socket);
  ring_.stopReceiving(socket);
  socket.become(socket.isInputOpen() ? Input::kPaused : Input::kOver);
  update(socket);
  std::string bytes;
  nextRow = std::clamp(nextRow, 0, lane.rowCount);
  for (const Entry* row = lane.rows + nextRow; row < lane.rows + lane.rowCount; ++row) {
    if (row->socket == socket.number && row->kind == layout::ROW_DATA) {
      bytes.append(input_.get() + row->offset, row->length);
    }
  }
  // The queue can have an item for every socket, so it is searched only when there is something to find.
  for (auto each = lane.queue.begin(); socket.queuedBuffers > 0 && each != lane.queue.end(); ++each) {
    const Item& item = *each;
    if (item.socket != socket.number || item.generation != socket.generation || item.kind != Item::kReceived) continue;
    bytes.append(ring_.buffer(item.buffer) + item.start, item.end - item.start);
  }
  voidRows(lane, socket, nextRow, true);
  ++socket.generation;
  socket.readyEvents = 0;
  socket.queuedBuffers = 0;
  if (!takesUnread || !socket.isInputOpen()) return bytes;

  // Reads only what has arrived by now, since the peer may keep writing. Asking for one byte more detects end of file.
  for (size_t left = socket.stream.countUnread() + 1; left > 0 && socket.isInputOpen();) {
    const size_t start = bytes.size();
    bytes.resize(start + left);
    const int result = socket.stream.read(&bytes[start], left);
    const int count = std::max(result, 0);
    bytes.resize(start + count);
    left -= count;
    if (result == -EAGAIN) break;
    if (result <= 0) endInput(socket, Input::kOver, result);
  }
  return bytes;
}

int Engine::unreportedEvents(const Socket& socket, int nextRow) {
  const Lane& lane = laneOf(socket);
  int events =
      (socket.queuedBuffers > 0 || socket.input() == Input::kEnding ? EV_READ : 0) | (socket.isNoticed ? EV_WRITE : 0);
  for (int row = std::max(nextRow, 0); row < lane.rowCount; ++row) {
    if (lane.rows[row].socket == socket.number)
      events |= lane.rows[row].kind == layout::ROW_OUTPUT ? EV_WRITE : EV_READ;
  }
  const int awaited =
      (socket.input() == Input::kReading ? EV_READ : 0) | (socket.output() == Output::kBlocked ? EV_WRITE : 0);
  return events | readiness(socket.fd, awaited);
}

void Engine::addRow(Lane& lane, const Socket& socket, int kind, uint32_t offset, int length) {
  lane.rows[lane.rowCount++] = {socket.number, kind, offset, length};
}

bool Engine::wantsInput(const Ring::Receiver& receiver) const {
  const auto& socket = static_cast<const Socket&>(receiver);
  // A socket that is queued for a plain read starts its receive only after that read.
  const bool waitsForRead = (socket.readyEvents & EV_READ) != 0 && !socket.isReceiving();
  // Only the default level uses the ring: a flood could use up the shared buffers that an urgent socket needs.
  return socket.input() == Input::kReading && !waitsForRead && socket.level() == layout::DEFAULT_LEVEL;
}

// Appends to the socket's last queued buffer first, since a plain read would have returned both parts in one piece.
void Engine::onReceived(Ring::Receiver& receiver, int buffer, int size) {
  auto& socket = static_cast<Socket&>(receiver);
  int joined = 0;
  if (socket.queuedBuffers > 0) {
    const auto isOwn = [&](const Item& item) { return item.socket == socket.number && item.kind == Item::kReceived; };
    Item& last = *std::find_if(laneOf(socket).queue.rbegin(), laneOf(socket).queue.rend(), isOwn);
    joined = std::min<int>(size, Ring::kBufferBytes - last.end);
    std::memcpy(ring_.buffer(last.buffer) + last.end, ring_.buffer(buffer), joined);
    last.end += joined;
  }
  if (joined == size) return ring_.recycle(buffer);
  enqueue(socket, Item::kReceived, buffer, joined, size);
  ++socket.queuedBuffers;
}

void Engine::onInputOver(Ring::Receiver& receiver, int result) {
  endInput(static_cast<Socket&>(receiver), Input::kEnding, result);
}

void Engine::onClosed() {
  for (uint32_t id = 1; id < nextId_; ++id) {
    Ring::forget(at(id));
    if (at(id).isMember()) update(at(id));
  }
}

}  // namespace nev
