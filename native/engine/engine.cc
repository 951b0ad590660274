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
      writes_(static_cast<Entry*>(tables.Data()) + layout::ALL_ROWS),
      output_(static_cast<char*>(tables.Data()) + layout::OUTPUT_OFFSET),
      input_(mapInput()),
      ring_(*this, input_.get() + kPlainInputBytes),
      joined_(new char[layout::OUTPUT_BYTES]) {
  if (tables.ByteLength() != layout::OUTPUT_OFFSET + layout::OUTPUT_BYTES) throw Misuse{"tables of the wrong size"};
  sends_.reserve(layout::MAX_WRITES);
  for (int level = 0; level < layout::LEVELS; ++level) {
    Lane& each = lanes_[level];
    each.level = level;
    each.rows = static_cast<Entry*>(tables.Data()) + ptrdiff_t{level} * layout::MAX_ROWS;
    ev_init(&each.marker, neverInvoked<ev_io>);
    each.marker.id = layout::ENGINE_ID;
    each.marker.priority = level + EV_MINPRI;
  }
  // `process.exit` runs no cleanup hook.
  [[maybe_unused]] static const int isRegistered = std::atexit(Environment::flushEnginesAtExit);
}

Engine::~Engine() {
  if (loop_.isBroken()) return;
  try {
    flushAtExit();
    // Cancel each receive now. Merely closing the ring would release the sockets' files only some time later.
    for (uint32_t id = 1; id < nextId_; ++id) ring_.stopReceiving(at(id));
  } catch (...) {
    loop_.markBroken();
  }
}

// The memory is the addon's, and lives until both the engine and the ArrayBuffer are gone. The program can reach this
// buffer, and detaching one that JavaScript had allocated would free it while the kernel still has its address.
Napi::Value Engine::shareInput(Napi::Env env) {
  auto share = std::make_unique<std::shared_ptr<char>>(input_);
  const auto finalize = [](Napi::Env /*env*/, void* /*bytes*/, std::shared_ptr<char>* owner) { delete owner; };
  const Napi::Value buffer = Napi::ArrayBuffer::New(env, input_.get(), kInputBytes, finalize, share.get());
  static_cast<void>(share.release());
  return buffer;
}

Engine::Lane& Engine::lane(int level) {
  if (level < 0 || level >= layout::LEVELS) throw Misuse{"no such level"};
  return lanes_[level];
}

uint32_t Engine::add(int fd, int options, uint32_t readSize, int level) {
  const int priority = lane(level).marker.priority;
  if (freeIds_.empty()) {
    if (nextId_ / kPageSockets == pages_.size()) pages_.push_back(std::make_unique<std::array<Socket, kPageSockets>>());
    // So that removing a socket cannot fail.
    if (freeIds_.capacity() < nextId_) freeIds_.reserve(size_t{2} * nextId_);
    freeIds_.push_back(nextId_++);
  }
  Socket& socket = at(freeIds_.back());
  socket.stream = Stream(fd, (options & layout::SOCKET_FRESH) != 0);
  socket.number = freeIds_.back();
  freeIds_.pop_back();
  socket.options = options;
  socket.readSize = std::clamp<uint32_t>(readSize, 1, kLaneInputBytes);
  ev_io* io = &socket;
  ev_io_init(io, neverInvoked<ev_io>, fd, 0);
  io->id = layout::ENGINE_ID;
  io->priority = priority;
  ev_io_start(loop_.ev(), io);
  if (socket.has(layout::SOCKET_RING) && socket.stream.isStreamSocket()) ring_.add(socket, fd);
  return socket.number;
}

void Engine::remove(Socket& socket) {
  flushSocket(socket);
  ring_.remove(socket);
  // Every lane, since the socket's priority may have changed after some of its rows were written.
  for (Lane& each : lanes_) voidRows(each, socket, 0, false);
  count(socket, 0);
  ev_io_stop(loop_.ev(), &socket);
  if (shared_[layout::STOPS_AT_ONCE] != 0) loop_.letGoIfUnwatched(socket.fd);
  const uint32_t generation = socket.generation + 1;
  freeIds_.push_back(socket.number);
  socket = Socket();
  socket.generation = generation;
}

Socket& Engine::socket(uint32_t id) {
  if (id == layout::NO_SOCKET || id >= nextId_ || at(id).number != id) throw Misuse{"no such socket"};
  return at(id);
}

void Engine::setReading(Socket& socket, bool isReading) {
  if (!socket.isInputOpen()) return;
  socket.become(isReading ? Input::kReading : Input::kPaused);
  update(socket);
}

void Engine::setReferenced(Socket& socket, bool isReferenced) {
  socket.options &= ~layout::SOCKET_UNREFERENCED;
  if (!isReferenced) socket.options |= layout::SOCKET_UNREFERENCED;
  update(socket);
}

void Engine::setLevel(Socket& socket, int level) {
  const int priority = lane(level).marker.priority;
  ++socket.generation;
  socket.readyEvents = 0;
  ev_io_stop(loop_.ev(), &socket);
  socket.priority = priority;
  // A descriptor that is known to be closed is not watched again: its number may be another file's by now.
  if (socket.output() != Output::kLost) ev_io_start(loop_.ev(), &socket);
  if (std::exchange(socket.isNoticed, false)) notice(socket);
  loop_.touch();
}

void Engine::onClose(int fd) {
  for (ev_io* watcher = evx_fd_watchers(loop_.ev(), fd); watcher != nullptr;) {
    // Taken first, since a failure changes the list.
    ev_io* next = reinterpret_cast<ev_io*>(watcher->next);
    if (watcher->id == layout::ENGINE_ID) {
      Socket& socket = *static_cast<Socket*>(watcher);
      ring_.stopReceiving(socket);
      failOutput(socket, EBADF);
    }
    watcher = next;
  }
}

void Engine::update(Socket& socket) {
  const bool isReading = socket.input() == Input::kReading;
  const bool isBlocked = socket.output() == Output::kBlocked;
  // libev watches the socket even while io_uring reads it, since nothing else could end a sleep. The ring's descriptor
  // does not become readable for deferred task work, and some kernels take milliseconds to signal an eventfd for it.
  watch(socket, (isReading ? EV_READ : 0) | (isBlocked ? EV_WRITE : 0));
  if (socket.isMember()) {
    ring_.update(socket);
    // Also needed because entering the ring may have completed other sockets' receives, which no poll will report.
    loop_.touch();
  }
  // As in Node, a write holds the process open even after `unref`.
  const bool awaitsInput = isReading || socket.input() == Input::kEnding;
  const bool holdsLoop = isBlocked || (awaitsInput && !socket.has(layout::SOCKET_UNREFERENCED));
  const bool onlyWakes = socket.isStanding() && isReading && !isBlocked;
  count(socket, (holdsLoop ? Socket::kHoldsLoop : 0) | (onlyWakes ? Socket::kOnlyWakes : 0));
}

void Engine::watch(Socket& socket, int events) {
  if ((socket.events & (EV_READ | EV_WRITE)) == events) return;
  ev_io_stop(loop_.ev(), &socket);
  socket.events = (socket.events & EV__IOFDSET) | events;
  ev_io_start(loop_.ev(), &socket);
  loop_.touch();
}

// All sockets that hold the loop open count as one keepalive watcher.
void Engine::count(Socket& socket, int counted) {
  const int earlier = std::exchange(socket.counted, counted);
  const auto change = [&](int bit) { return ((counted & bit) - (earlier & bit)) / bit; };
  wakeUpCount_ += change(Socket::kOnlyWakes);
  const bool wasHolding = holdingCount_ > 0;
  holdingCount_ += change(Socket::kHoldsLoop);
  if (wasHolding == (holdingCount_ > 0)) return;
  shared_[layout::ALIVE_COUNT] += wasHolding ? -1 : 1;
  loop_.touch();
}

void Engine::voidRows(Lane& lane, const Socket& socket, int firstRow, bool keepsNotices) {
  for (Entry* row = lane.rows + firstRow; row < lane.rows + lane.rowCount; ++row) {
    const bool isKept = keepsNotices && row->kind == layout::ROW_OUTPUT;
    if (row->socket == socket.number && !isKept) row->socket = layout::NO_SOCKET;
  }
}

void Engine::requestFill(Lane& lane) {
  shared_[layout::DUE_LANES] |= 1 << lane.level;
  if (lane.watcherId != 0) shared_.enqueue(lane.watcherId, EV_READ);
}

void Engine::enqueue(const Socket& socket, Item::Kind kind, int buffer, int start, int end) {
  const Item item{socket.number,
                  socket.generation,
                  kind,
                  static_cast<uint8_t>(buffer),
                  static_cast<uint16_t>(start),
                  static_cast<uint16_t>(end)};
  insideLibev([&] { laneOf(socket).queue.push_back(item); });
}

}  // namespace nev
