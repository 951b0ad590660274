#include "native/register/node_sockets.h"

#include <algorithm>
#include <memory>

namespace nev {

NodeSockets::NodeSockets(Environment& environment, Loop& loop, Napi::ArrayBuffer tables, Napi::Function onOutput)
    : Engine(loop, tables), environment_(environment), onOutput_(onOutput) {
  if (ofThread_ != nullptr) throw Misuse{"a second engine for Node's sockets"};
  ofThread_ = this;
  environment.setNodeSocketsLoop(&loop);
}

NodeSockets::~NodeSockets() {
  ofThread_ = nullptr;
  environment_.setNodeSocketsLoop(nullptr);
}

NodeSockets::Guest& NodeSockets::guest(uint32_t id) { return guests_[socket(id).id]; }

uint32_t NodeSockets::adopt(int fd, int options, bool isReading) {
  if (hasEnded_ || environment_.isForkedChild()) return layout::NO_SOCKET;
  guests_.resize(idLimit() + 1);
  const LibuvStream stream = LibuvStream::find(environment_.nodeLoop(), fd);
  if (!stream) return layout::NO_SOCKET;
  nodeCallback_ = stream.nodeCallback();
  const uint32_t id = add(fd, options, kReadBytes);
  guests_[id].stream = stream;
  guests_[id].isQuiet = (options & layout::SOCKET_RING_AT_ONCE) == 0;
  socket(id).isReferenced = stream.hasRef();
  if (!isReading || !guests_[id].isQuiet) stream.stopReading();
  if (isReading) setWantsInput(id, true);
  return id;
}

void NodeSockets::release(uint32_t id) {
  if (guest(id).isReturned) returned_.erase(std::remove(returned_.begin(), returned_.end(), id), returned_.end());
  std::string().swap(guest(id).kept);
  guest(id) = {};
  remove(socket(id));
}

int NodeSockets::setWantsInput(uint32_t id, bool wantsInput) {
  Guest& reader = guest(id);
  if (std::exchange(reader.wantsInput, wantsInput) == wantsInput) return 0;
  if (reader.isQuiet) {
    if (wantsInput) return reader.stream.readFor(onQuietRead);
    reader.stream.stopReading();
    return 0;
  }
  setReading(socket(id), wantsInput);
  if (wantsInput && reader.hasInput()) {
    resumed_.push_back(id);
    loop().touch();
  }
  return 0;
}

void NodeSockets::keepUnserved(uint32_t id) {
  guest(id).kept += withdraw(socket(id), nextRow_, false);
  guest(id).isOver = socket(id).input != layout::INPUT_OPEN;
}

bool NodeSockets::returnInput(uint32_t id) {
  Guest& leaving = guest(id);
  if (leaving.isReturned) return leaving.hasInput();
  keepUnserved(id);
  // Another process may get the file, and a close would then leave it in our epoll set.
  loop().letGoIfUnwatched(socket(id).io.fd);
  // libuv finds an end by itself, but the kernel reports a failure only once.
  if (socket(id).input == layout::INPUT_ENDED) leaving.isOver = false;
  leaving.isReturned = true;
  leaving.isQuiet = false;
  if (std::exchange(leaving.wantsInput, false)) leaving.stream.readForNode();
  if (leaving.hasInput()) returned_.push_back(id);
  return leaving.hasInput();
}

bool NodeSockets::rescueInput(uint32_t id) {
  Guest& reader = guest(id);
  Socket& failed = socket(id);
  reader.kept += withdraw(failed, nextRow_, true);
  // The kernel tells of a reset once, and the write got there first.
  if (failed.input == layout::INPUT_ENDED && failed.writeError == ECONNRESET) failed.input = -ECONNRESET;
  failed.hasHungUp = true;
  reader.isOver = failed.input != layout::INPUT_OPEN;
  setReading(failed, reader.wantsInput);
  resumed_.push_back(id);
  loop().touch();
  return !reader.kept.empty();
}

int NodeSockets::returnOutput(uint32_t id, Napi::Function onDone) {
  const auto driver = std::make_shared<Driver>(onDone);
  Environment& environment = environment_;
  return guest(id).stream.write(takeBacklog(socket(id)), [&environment, driver](int status) {
    if (environment.canRunJs()) environment.enterJs(*driver, status);
  });
}

bool NodeSockets::checkForEnd() {
  if (hasEnded_ || environment_.canRunJs()) return hasEnded_;
  // A worker was ended during this poll, so Node has not closed the sockets yet.
  if (hasQuietReads_) settle();
  hasEnded_ = true;
  forsakeBorrowed();
  return true;
}

}  // namespace nev
