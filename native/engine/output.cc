// Sends the queued writes, and keeps what the kernel does not take in each socket's backlog.
#include <poll.h>

#include <bitset>
#include <cstring>

#include "native/engine/engine.h"

namespace nev {
namespace {

// How long the end of a process or thread waits for a peer to make room, in seconds.
constexpr double kExitTimeout = 1;
constexpr int kExitRetryMs = 10;

bool isInBounds(const Entry& write) {
  return write.length >= 0 && write.offset <= layout::OUTPUT_BYTES &&
         static_cast<uint32_t>(write.length) <= layout::OUTPUT_BYTES - write.offset;
}

}  // namespace

void Engine::flush() {
  gatherSends();
  ring_.send(sends_);
  for (const Ring::Send& send : sends_) {
    Socket& socket = *static_cast<Socket*>(send.socket);
    const iovec part{send.data, send.size};
    finishSend(socket, &part, {}, 1, send.result == Ring::kNotSent ? socket.stream.write(&part, 1) : send.result);
  }
  sends_.clear();
  ring_.collect();
}

// Fills `sends_`, joining all the queued writes of a socket into one send.
void Engine::gatherSends() {
  sends_.clear();
  const int count = std::min(std::exchange(shared_[layout::WRITE_COUNT], 0), layout::MAX_WRITES);
  if (count <= 0) return;
  ++shared_[layout::FLUSH_COUNT];
  uint32_t total = 0;
  std::bitset<layout::MAX_WRITES> isJoined;
  for (Entry* write = writes_; write < writes_ + count; ++write) {
    const bool isSound = write->socket < nextId_ && isInBounds(*write) && total + write->length <= layout::OUTPUT_BYTES;
    if (!isSound || at(write->socket).number == layout::NO_SOCKET || !at(write->socket).isOutputOpen()) {
      write->socket = layout::NO_SOCKET;
      continue;
    }
    total += write->length;
    Socket& socket = at(write->socket);
    if (socket.send == 0) {
      const int result = socket.output() == Output::kBlocked ? 0 : Ring::kNotSent;
      sends_.push_back({&socket, output_ + write->offset, static_cast<uint32_t>(write->length), result});
      socket.send = sends_.size();
    } else {
      sends_[socket.send - 1].size += write->length;
      isJoined[socket.send - 1] = true;
    }
  }
  if (isJoined.any()) {
    char* next = joined_.get();
    for (size_t index = 0; index < sends_.size(); ++index) {
      if (!isJoined[index]) continue;
      sends_[index].data = next;
      next += std::exchange(sends_[index].size, 0);
    }
    for (const Entry* write = writes_; write < writes_ + count; ++write) {
      if (write->socket == layout::NO_SOCKET || !isJoined[at(write->socket).send - 1]) continue;
      Ring::Send& send = sends_[at(write->socket).send - 1];
      std::memcpy(send.data + send.size, output_ + write->offset, write->length);
      send.size += write->length;
    }
  }
  for (const Ring::Send& send : sends_) static_cast<Socket*>(send.socket)->send = 0;
}

void Engine::flushSocket(Socket& socket, const std::vector<Napi::Value>& buffers, bool keepsBuffers) {
  parts_.clear();
  int32_t& count = shared_[layout::WRITE_COUNT];
  count = std::min(count, layout::MAX_WRITES);
  for (Entry* write = writes_; write < writes_ + count; ++write) {
    if (write->socket != socket.number || !isInBounds(*write)) continue;
    parts_.push_back({output_ + write->offset, static_cast<size_t>(write->length)});
    write->socket = layout::NO_SOCKET;
  }
  while (count > 0 && writes_[count - 1].socket == layout::NO_SOCKET) --count;
  for (const Napi::Value& buffer : buffers) {
    iovec part{};
    if (napi_get_buffer_info(buffer.Env(), buffer, &part.iov_base, &part.iov_len) != napi_ok) throw Misuse{"no buffer"};
    parts_.push_back(part);
  }
  if (parts_.empty() || !socket.isOutputOpen()) return;

  // Writes as many parts as one system call allows. The rest goes to the backlog, which is written at once if the call
  // took all that it was given.
  int taken = 0;
  size_t size = 0;
  for (; taken < std::min<int>(parts_.size(), Backlog::kMaxParts) && size + parts_[taken].iov_len <= INT_MAX; ++taken) {
    size += parts_[taken].iov_len;
  }
  const bool wasClear = !socket.backlog;
  const int result = wasClear && size > 0 ? socket.stream.write(parts_.data(), taken) : 0;
  static const std::vector<Napi::Value> kNone;
  finishSend(socket, parts_.data(), keepsBuffers ? buffers : kNone, parts_.size(), result);
  if (wasClear && socket.backlog && static_cast<size_t>(result) == size) writeBacklog(socket);
}

// Handles the `result` of writing `parts`: moves what was not written to the backlog. The last `kept.size()` parts are
// the contents of the buffers in `kept`, which the backlog references instead of copying.
void Engine::finishSend(Socket& socket, const iovec* parts, const std::vector<Napi::Value>& kept, size_t count,
                        int result) {
  if (result < 0 && result != -EAGAIN) return failOutput(socket, -result);
  size_t written = std::max(result, 0);
  socket.bytesWritten += written;
  const bool wasClear = !socket.backlog;
  try {
    for (size_t i = 0; i < count; ++i) {
      const size_t start = std::min(written, parts[i].iov_len);
      written -= start;
      if (start == parts[i].iov_len) continue;
      if (!socket.backlog) socket.backlog = std::make_unique<Backlog>();
      if (count - i <= kept.size()) {
        socket.backlog->addBuffer(kept[kept.size() - (count - i)].As<Napi::Object>(), start, parts[i].iov_len);
      } else {
        socket.backlog->addCopy(static_cast<char*>(parts[i].iov_base) + start, parts[i].iov_len - start);
      }
    }
  } catch (const std::bad_alloc&) {
    return failOutput(socket, ENOMEM);
  }
  if (!wasClear || !socket.backlog) return;
  socket.become(Output::kBlocked);
  update(socket);
  notice(socket);
}

void Engine::writeBacklog(Socket& socket) {
  const int result = socket.backlog->writeTo(socket.stream);
  if (result == -EAGAIN) return;
  if (result < 0) return failOutput(socket, -result);
  socket.bytesWritten += result;
  if (socket.backlog->size() == 0) {
    socket.backlog.reset();
    socket.become(Output::kClear);
    update(socket);
  }
  notice(socket);
}

void Engine::failOutput(Socket& socket, int error) {
  // The kernel reports ECONNRESET only once. If a read has taken that error, the write gets EPIPE in its place.
  if (error == EPIPE && socket.inputResult == -ECONNRESET) error = ECONNRESET;
  if (socket.isOutputOpen() || error == EBADF) {
    socket.writeError = error;
    socket.become(error == EBADF ? Output::kLost : Output::kFailed);
  }
  if (error == EBADF) endInput(socket, Input::kOver, -EBADF);
  socket.backlog.reset();
  update(socket);
  notice(socket);
}

void Engine::notice(Socket& socket) {
  Lane& lane = laneOf(socket);
  if (!std::exchange(socket.isNoticed, true)) insideLibev([&] { lane.notices.push_back(socket.number); });
  shared_[layout::TROUBLED_LANES] |= 1 << lane.level;
  requestFill(lane);
  loop_.touch();
}

void Engine::flushAtExit() noexcept {
  try {
    flush();
    std::vector<std::pair<Socket*, std::string>> owed;
    for (uint32_t id = 1; id < nextId_; ++id) {
      Socket& socket = at(id);
      if (socket.backlog && socket.has(layout::SOCKET_CORKED))
        owed.emplace_back(&socket, socket.backlog->leadingCopies());
    }
    // Retries on a timer, not on POLLOUT: a TCP socket accepts data long before it polls as writable.
    for (const double end = evx_clock() + kExitTimeout; !owed.empty() && evx_clock() < end;) {
      const auto isSettled = [](std::pair<Socket*, std::string>& each) {
        auto& [socket, bytes] = each;
        const iovec part{bytes.data(), bytes.size()};
        const int result = bytes.empty() ? 0 : socket->stream.write(&part, 1);
        if (result > 0) socket->backlog->drop(result);
        if (result > 0) bytes.erase(0, result);
        return bytes.empty() || (result < 0 && result != -EAGAIN);
      };
      owed.erase(std::remove_if(owed.begin(), owed.end(), isSettled), owed.end());
      if (!owed.empty()) poll(nullptr, 0, kExitRetryMs);
    }
    // This can run twice as a process or thread ends. The second time must not wait for the same sockets again.
    for (const auto& each : owed) each.first->options &= ~layout::SOCKET_CORKED;
  } catch (...) {
    loop_.markBroken();
  }
}

}  // namespace nev
