#include "native/engine/engine.h"

#include <sys/mman.h>

namespace nev {
namespace {

// Mapped, so that only the pages in use are resident.
std::shared_ptr<char> mapInput() {
  void* start = mmap(nullptr, Engine::kInputBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw SystemError{"mmap", errno};
  return {static_cast<char*>(start), [](char* bytes) { munmap(bytes, Engine::kInputBytes); }};
}

}  // namespace

Engine::Engine(Loop& loop, Napi::ArrayBuffer tables)
    : loop_(loop),
      shared_(loop.shared()),
      tables_(Napi::Persistent(tables)),
      rows_(static_cast<Entry*>(tables.Data())),
      writes_(rows_ + layout::MAX_ROWS),
      output_(static_cast<char*>(tables.Data()) + layout::OUTPUT_OFFSET),
      input_(mapInput()),
      joined_(new char[layout::OUTPUT_BYTES]) {
  if (tables.ByteLength() != layout::OUTPUT_OFFSET + layout::OUTPUT_BYTES) throw Misuse{"tables of the wrong size"};
  sends_.reserve(layout::MAX_WRITES);
  givenBuffers_.reserve(Ring::kBufferCount);
  ev_init(&herald_, neverInvoked<ev_io>);
  herald_.id = layout::ENGINE_ID;
  // `process.exit` runs no cleanup hook.
  [[maybe_unused]] static const int isRegistered = std::atexit(Environment::settleEngines);
}

Engine::~Engine() {
  if (loop_.isBroken()) return;
  try {
    forsakeBorrowed();
    settle();
    // Closing the ring would let go of their files only some time later.
    for (uint32_t id = 1; id < nextId_; ++id) endReceiveNow(at(id));
  } catch (...) {
    loop_.markBroken();
  }
}

void Engine::forsakeBorrowed() {
  for (uint32_t id = 1; id < nextId_; ++id) {
    if (at(id).has(layout::SOCKET_BORROWED)) failOutput(at(id), EBADF);
  }
}

// The program sees this buffer, and could detach one of JavaScript's own while the kernel has its address.
Napi::Value Engine::shareInput(Napi::Env env) {
  auto share = std::make_unique<std::shared_ptr<char>>(input_);
  const auto finalize = [](Napi::Env /*env*/, void* /*bytes*/, std::shared_ptr<char>* owner) { delete owner; };
  const Napi::Value buffer = Napi::ArrayBuffer::New(env, input_.get(), kInputBytes, finalize, share.get());
  static_cast<void>(share.release());
  return buffer;
}

uint32_t Engine::add(int fd, int options, uint32_t readSize) {
  if (freeIds_.empty()) {
    if (nextId_ / kPageSockets == pages_.size()) pages_.push_back(std::make_unique<std::array<Socket, kPageSockets>>());
    // So that removing a socket cannot fail.
    if (freeIds_.capacity() < nextId_) freeIds_.reserve(size_t{2} * nextId_);
    freeIds_.push_back(nextId_++);
  }
  Socket& socket = at(freeIds_.back());
  socket.stream = Stream(fd, (options & layout::SOCKET_FRESH) != 0);
  socket.id = freeIds_.back();
  freeIds_.pop_back();
  socket.options = options;
  socket.readSize = std::clamp<uint32_t>(readSize, 1, kPlainInputBytes);
  if (!socket.stream.isStreamSocket()) socket.keepOffRing();
  ev_io_init(&socket.io, neverInvoked<ev_io>, fd, 0);
  socket.io.id = layout::ENGINE_ID;
  ev_io_start(loop_.ev(), &socket.io);
  if (socket.has(layout::SOCKET_RING_AT_ONCE)) {
    socket.isRingUser = true;
    socket.prefersRing = addRingUser();
  }
  return socket.id;
}

void Engine::remove(Socket& socket) {
  flushSocket(socket);
  endReceiveNow(socket);
  voidRows(socket, 0, false);
  hold(socket, false);
  wakeUpCount_ -= static_cast<int>(socket.onlyWakes);
  ev_io_stop(loop_.ev(), &socket.io);
  if (shared_[layout::STOPS_AT_ONCE] != 0) loop_.letGoIfUnwatched(socket.io.fd);
  const bool wasRingUser = socket.isRingUser;
  const uint32_t generation = socket.generation + 1;
  freeIds_.push_back(socket.id);
  socket = Socket{};
  socket.generation = generation;
  if (wasRingUser) removeRingUser();
}

Socket& Engine::socket(uint32_t id) {
  if (id == layout::NO_SOCKET || id >= nextId_ || at(id).id != id) throw Misuse{"no such socket"};
  return at(id);
}

Socket* Engine::find(int fd) const {
  ev_io* watcher = evx_fd_watchers(loop_.ev(), fd);
  while (watcher != nullptr && watcher->id != layout::ENGINE_ID) watcher = reinterpret_cast<ev_io*>(watcher->next);
  return reinterpret_cast<Socket*>(watcher);
}

void Engine::setReading(Socket& socket, bool isReading) {
  socket.isReading = isReading;
  update(socket);
}

void Engine::setReferenced(Socket& socket, bool isReferenced) {
  socket.isReferenced = isReferenced;
  update(socket);
}

void Engine::onClose(int fd) {
  for (ev_io* watcher = evx_fd_watchers(loop_.ev(), fd); watcher != nullptr;) {
    // Taken first, since a failure changes the list.
    ev_io* next = reinterpret_cast<ev_io*>(watcher->next);
    if (watcher->id == layout::ENGINE_ID) {
      Socket& socket = *reinterpret_cast<Socket*>(watcher);
      endReceiveNow(socket);
      failOutput(socket, EBADF);
    }
    watcher = next;
  }
}

void Engine::update(Socket& socket) {
  const bool isOnRing = wantsReceive(socket);
  // With a receive too, since nothing else could end a sleep: the ring's descriptor does not announce the
  // work that the kernel has put off, and some kernels take milliseconds to signal an eventfd for it.
  watch(socket, (socket.wantsInput() ? EV_READ : 0) | (socket.backlog ? EV_WRITE : 0));
  const bool onlyWakes = socket.receive == Receive::kStanding && socket.wantsInput() && !socket.backlog;
  wakeUpCount_ += static_cast<int>(onlyWakes) - static_cast<int>(std::exchange(socket.onlyWakes, onlyWakes));
  if (socket.receive == (isOnRing ? Receive::kNone : Receive::kStanding)) markChanged(socket);
  // As in Node, a write holds the process open even after `unref`.
  hold(socket, socket.backlog || (socket.isReading && socket.isReferenced));
}

void Engine::watch(Socket& socket, int events) {
  if (socket.writeError == EBADF) events = 0;
  if ((socket.io.events & (EV_READ | EV_WRITE)) == events) return;
  ev_io_stop(loop_.ev(), &socket.io);
  socket.io.events = (socket.io.events & EV__IOFDSET) | events;
  ev_io_start(loop_.ev(), &socket.io);
  loop_.touch();
}

// All sockets that hold the loop open count as one keepalive watcher.
void Engine::hold(Socket& socket, bool isHolding) {
  if (std::exchange(socket.isHolding, isHolding) == isHolding) return;
  if (isHolding ? holdingCount_++ != 0 : --holdingCount_ != 0) return;
  shared_[layout::ALIVE_COUNT] += isHolding ? 1 : -1;
  loop_.touch();
}

void Engine::voidRows(const Socket& socket, int firstRow, bool keepsNotices) {
  for (Entry* row = rows_ + firstRow; row < rows_ + rowCount_; ++row) {
    if (row->socket == socket.id && !(keepsNotices && row->kind == layout::ROW_OUTPUT)) row->socket = layout::NO_SOCKET;
  }
}

void Engine::requestFill() {
  shared_[layout::ENGINE_DUE] = 1;
  if (watcherId_ != 0) shared_.enqueue(watcherId_, EV_READ);
}

void Engine::enqueue(const Socket& socket, Item::Kind kind, int buffer, int start, int end) {
  const Item item{socket.id,
                  socket.generation,
                  kind,
                  static_cast<uint8_t>(buffer),
                  static_cast<uint16_t>(start),
                  static_cast<uint16_t>(end)};
  insideLibev([&] { queue_.push_back(item); });
}

}  // namespace nev
