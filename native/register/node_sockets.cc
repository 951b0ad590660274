#include "native/register/node_sockets.h"

#include <algorithm>
#include <memory>

namespace nev {

NodeSockets::NodeSockets(Environment& environment, Loop& loop, Napi::ArrayBuffer tables, Napi::Function onOutput)
    : Engine(loop, tables), environment_(environment), onOutput_(onOutput) {
  environment.setNodeSocketsLoop(&loop);
}

NodeSockets::~NodeSockets() { environment_.setNodeSocketsLoop(nullptr); }

NodeSockets::Guest& NodeSockets::guest(uint32_t id) { return guests_[socket(id).id]; }

uint32_t NodeSockets::adopt(int fd, int options, bool isReading) {
  if (hasEnded_ || environment_.isForkedChild()) return layout::NO_SOCKET;
  guests_.resize(idLimit() + 1);
  const LibuvStream stream = LibuvStream::takeOver(environment_.nodeLoop(), fd);
  if (!stream) return layout::NO_SOCKET;
  uint32_t id = layout::NO_SOCKET;
  try {
    id = add(fd, options, kReadBytes);
  } catch (...) {
    stream.startLibuvReading();
    throw;
  }
  guests_[id].stream = stream;
  socket(id).isReferenced = stream.hasRef();
  if (isReading) setWantsInput(id, true);
  return id;
}

void NodeSockets::release(uint32_t id) {
  if (guest(id).isReturned) returned_.erase(std::remove(returned_.begin(), returned_.end(), id), returned_.end());
  std::string().swap(guest(id).kept);
  guest(id) = {};
  remove(socket(id));
}

void NodeSockets::setWantsInput(uint32_t id, bool wantsInput) {
  if (std::exchange(guest(id).wantsInput, wantsInput) == wantsInput) return;
  setReading(socket(id), wantsInput);
  if (!wantsInput || !guest(id).hasInput()) return;
  resumed_.push_back(id);
  loop().touch();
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
  if (std::exchange(leaving.wantsInput, false)) leaving.stream.startLibuvReading();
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
  hasEnded_ = true;
  forsakeBorrowed();
  return true;
}

}  // namespace nev
