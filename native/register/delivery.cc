// From the engine's rows to Node's read callbacks.
#include <algorithm>
#include <cstring>

#include "native/register/node_sockets.h"

namespace nev {
namespace {

// As in libuv.
constexpr int kMostReadsInARow = 32;

}  // namespace

bool NodeSockets::hasWork() const { return !hasEnded_ && (!resumed_.empty() || isDue() || hasQueuedWork()); }

// One round for each of Node's iterations, so that its timers and immediates come when they would.
void NodeSockets::iterate() {
  if (checkForEnd()) return;
  const Napi::HandleScope scope(environment_.js());
  const bool wasServing = std::exchange(isServing_, true);
  guarded([this] {
    serveRound();
    // A worker was ended in a callback. Node has not closed the sockets yet.
    if (!environment_.canRunJs()) settle();
  });
  isServing_ = wasServing;
  endBurst();
}

void NodeSockets::serveRound() {
  loop().catchUp();
  loop().iterate(false);
  loop().publish();
  burstStart_ = evx_now(loop().ev());
  for (const uint32_t id : std::exchange(resumed_, {})) giveKept(id);
  while (environment_.canRunJs()) {
    if (nextRow_ < rowCount()) {
      if (nextRow_ > 0) flushIfOverdue();
      const Entry next = row(nextRow_++);
      if (next.socket != layout::NO_SOCKET) serveRow(next);
    } else if (isDue()) {
      nextRow_ = 0;
      fill();
    } else {
      return;
    }
  }
}

void NodeSockets::serveRow(const Entry& row) {
  const uint32_t id = row.socket;
  Guest& reader = guests_[id];
  if (row.kind == layout::ROW_DATA || row.kind == layout::ROW_READABLE) weighCompany(id);
  if (row.kind == layout::ROW_OUTPUT) {
    environment_.enterJs(onOutput_, static_cast<int>(id));
  } else if (row.kind == layout::ROW_READABLE) {
    readLarge(id);
  } else if (row.kind == layout::ROW_INPUT_OVER) {
    reader.isOver = true;
    giveKept(id);
  } else if (!reader.wantsInput || !reader.kept.empty()) {
    reader.kept.append(input(row), row.length);
    giveKept(id);
  } else if (fillsRingBuffer(row)) {
    reader.kept.append(input(row), row.length);
    giveWhole(id);
  } else {
    giveBytes(id, input(row), row.length);
  }
}

void NodeSockets::deliverData(uint32_t id, int count, const uv_buf_t& buffer) {
  const LibuvStream stream = guests_[id].stream;
  const bool hasHungUp = socket(id).hasHungUp;
  stream.deliver(count, buffer);
  Guest& reader = guests_[id];
  if (count == 0 || !(reader.stream == stream)) return;
  const bool wasPartial = count < static_cast<int>(kReadBytes);
  reader.endsQuietly = hasHungUp && wasPartial && reader.takesInput() && LibuvStream::takesFailureForEnd();
}

// `data` may be the start of the kept input.
void NodeSockets::giveBytes(uint32_t id, const char* data, size_t size) {
  const LibuvStream stream = guests_[id].stream;
  std::string& kept = guests_[id].kept;
  const uv_buf_t buffer = stream.allocate(std::min<size_t>(size, kReadBytes));
  if (buffer.base == nullptr || buffer.len == 0) {
    kept.clear();
    return stream.deliver(UV_ENOBUFS, buffer);
  }
  const size_t count = std::min(size, buffer.len);
  std::memcpy(buffer.base, data, count);
  if (!kept.empty()) {
    kept.erase(0, count);
    if (kept.empty()) kept.shrink_to_fit();
  } else if (count < size) {
    kept.assign(data + count, size - count);
    resumed_.push_back(id);
  }
  deliverData(id, static_cast<int>(count), buffer);
}

// The ring has cut up what libuv would have read as one chunk, and programs count on that more than they should.
void NodeSockets::giveWhole(uint32_t id) {
  keepUnserved(id);
  setReading(socket(id), true);
  std::string& kept = guests_[id].kept;
  const size_t size = kept.size();
  if (size < kReadBytes) {
    kept.resize(kReadBytes);
    kept.resize(size + readInto(socket(id), &kept[size], kReadBytes - size));
  }
  giveKept(id);
}

void NodeSockets::readLarge(uint32_t id) {
  const LibuvStream stream = guests_[id].stream;
  for (int reads = 0; reads < kMostReadsInARow; ++reads) {
    const Guest& reader = guests_[id];
    if (!(reader.stream == stream) || !reader.wantsInput || reader.hasInput() || !environment_.canRunJs()) return;
    const uv_buf_t buffer = stream.allocate(kReadBytes);
    if (buffer.base == nullptr || buffer.len == 0) return stream.deliver(UV_ENOBUFS, buffer);
    const int count = readInto(socket(id), buffer.base, buffer.len);
    deliverData(id, count, buffer);
    if (static_cast<size_t>(count) < buffer.len) return;
  }
}

bool NodeSockets::giveKept(uint32_t id) {
  const LibuvStream stream = guests_[id].stream;
  for (bool hasGiven = false;; hasGiven = true) {
    Guest& reader = guests_[id];
    if (!stream || !(reader.stream == stream) || !environment_.canRunJs()) return hasGiven;
    if (!reader.hasInput() || !reader.takesInput()) return hasGiven;
    if (!reader.kept.empty()) {
      giveBytes(id, reader.kept.data(), reader.kept.size());
      continue;
    }
    // libuv too stops reading at the end, and reports it again if it is started again.
    const int state = reader.endsQuietly ? layout::INPUT_ENDED : socket(id).input;
    reader.isOver = !reader.isReturned;
    setWantsInput(id, false);
    stream.deliver(state == layout::INPUT_ENDED ? UV_EOF : state, {});
    return true;
  }
}

void NodeSockets::beforeNodeWaits() {
  const bool hasChanged = !returned_.empty() || loop().shared()[layout::LINK] != layout::LINK_PARKED;
  if (hasChanged && checkForEnd()) return;
  if (!returned_.empty()) giveToReturned();
  endBurst();
  environment_.flushNodeSockets();
}

// libuv can read a returned socket in its next poll at the earliest, so this input comes first.
void NodeSockets::giveToReturned() {
  for (bool hasGiven = true; hasGiven;) {
    hasGiven = false;
    for (const uint32_t id : std::vector<uint32_t>(returned_)) hasGiven = giveKept(id) || hasGiven;
  }
  const auto isFinished = [this](uint32_t id) { return !guests_[id].hasInput(); };
  returned_.erase(std::remove_if(returned_.begin(), returned_.end(), isFinished), returned_.end());
}

}  // namespace nev
