// An event that comes alone gains nothing from the engine's reading, and would pass two epoll sets. So a socket is
// quiet at first: libuv polls and reads it, and passes the input on here. It is busy while its reads have company.
#include <algorithm>

#include "native/register/node_sockets.h"

namespace nev {
namespace {

// From so many reads in one of Node's iterations, doing them together pays.
constexpr uint32_t kCrowd = 4;
// A change costs a few system calls, so it waits until so many more reads speak for it than against.
constexpr int kReadsBeforeChange = 16;

}  // namespace

void NodeSockets::onQuietRead(uv_stream_t* stream, ssize_t result, const uv_buf_t* buffer) {
  NodeSockets* self = ofThread_;
  const Socket* reader = self == nullptr || self->hasEnded_ ? nullptr : self->find(LibuvStream::descriptorOf(stream));
  if (reader == nullptr) return nodeCallback_(stream, result, buffer);
  self->serveQuietRead(reader->id, result, *buffer);
}

void NodeSockets::serveQuietRead(uint32_t id, ssize_t result, const uv_buf_t& buffer) {
  guarded([&] {
    if (std::exchange(hasQuietReads_, true)) {
      flushIfOverdue();
    } else {
      burstStart_ = evx_clock();
    }
    if (result > 0) loop().shared().time(layout::BYTES_READ) += static_cast<double>(result);
    if (result > 0 && static_cast<size_t>(result) < buffer.len) weighCompany(id);
  });
  // libuv stops reading at the end, and after a failure.
  if (result < 0 && result != UV_ENOBUFS) setWantsInput(id, false);
  const bool wasServing = std::exchange(isServing_, true);
  guests_[id].stream.deliver(result, buffer);
  isServing_ = wasServing;
}

void NodeSockets::weighCompany(uint32_t id) {
  Guest& reader = guests_[id];
  const bool hasCompany = std::max(++reads_, earlierReads_) >= kCrowd;
  reader.company = std::clamp(reader.company + (hasCompany ? 1 : -1), 0, kReadsBeforeChange);
  if (reader.company == (reader.isQuiet ? kReadsBeforeChange : 0) && !socket(id).has(layout::SOCKET_RING_AT_ONCE)) {
    changing_.push_back(id);
  }
}

// libuv has finished with its events, and Node's immediates have not begun.
void NodeSockets::afterNodeWaits() {
  if (reads_ != 0) earlierReads_ = std::exchange(reads_, 0);
  if (hasQuietReads_) endBurst();
  const bool hasChanged = hasQuietReads_ && loop().shared()[layout::LINK] != layout::LINK_PARKED;
  const bool hasWork = (hasChanged || !changing_.empty()) && !checkForEnd() && !loop().isBroken();
  hasQuietReads_ = false;
  if (!hasWork) return;
  guarded([this] {
    environment_.flushNodeSockets();
    for (const uint32_t id : changing_) {
      const Guest& reader = guests_[id];
      if (!reader.stream || reader.isReturned) continue;
      if (reader.company == kReadsBeforeChange) makeBusy(id);
      if (reader.company == 0) makeQuiet(id);
    }
  });
  changing_.clear();
}

void NodeSockets::makeBusy(uint32_t id) {
  Guest& reader = guests_[id];
  if (!std::exchange(reader.isQuiet, false)) return;
  reader.stream.stopReading();
  setReading(socket(id), reader.wantsInput);
}

void NodeSockets::makeQuiet(uint32_t id) {
  Guest& reader = guests_[id];
  Socket& leaving = socket(id);
  if (reader.isQuiet || leaving.writeError != 0) return;
  keepUnserved(id);
  reader.isQuiet = !reader.hasInput();
  if (reader.isQuiet) loop().letGoIfUnwatched(leaving.io.fd);
  setWantsInput(id, std::exchange(reader.wantsInput, false));
}

// The write may have taken the news of a reset, and libuv would then find a clean end.
void NodeSockets::onOutputFailed(Socket& socket) {
  if (!hasEnded_) makeBusy(socket.id);
}

}  // namespace nev
