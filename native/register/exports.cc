// What node-ev/register needs beyond the engine's functions. src/binding/node-sockets.ts has their types.
#include "native/exports.h"

#include "native/register/accepts.h"
#include "native/register/node_sockets.h"

namespace nev {
namespace {

NodeSockets& nodeSocketsOf(Loop& loop) {
  if (loop.engine() == nullptr || !loop.engine()->iteratesItself()) throw Misuse{"not the engine of Node's sockets"};
  return static_cast<NodeSockets&>(*loop.engine());
}

void openNodeSockets(Environment& environment, Loop& loop, Napi::ArrayBuffer tables, Napi::Function onOutput) {
  loop.setEngine(std::make_unique<NodeSockets>(environment, loop, tables, onOutput));
}

int adoptSocket(Loop& loop, int fd, int options, bool isReading) {
  return static_cast<int>(nodeSocketsOf(loop).adopt(fd, options, isReading));
}

void releaseSocket(Loop& loop, uint32_t id) { nodeSocketsOf(loop).release(id); }
int setWantsInput(Loop& loop, uint32_t id, bool on) { return nodeSocketsOf(loop).setWantsInput(id, on); }
bool returnInput(Loop& loop, uint32_t id) { return nodeSocketsOf(loop).returnInput(id); }
bool rescueInput(Loop& loop, uint32_t id) { return nodeSocketsOf(loop).rescueInput(id); }
int returnOutput(Loop& loop, uint32_t id, Napi::Function onDone) {
  return nodeSocketsOf(loop).returnOutput(id, onDone);
}
bool hasRoom(Loop& loop, uint32_t id) { return nodeSocketsOf(loop).hasRoom(id); }
void settleWrites(Loop& loop) { nodeSocketsOf(loop).settle(); }

void setPromises(Loop& loop, uint32_t id, bool on) {
  uint8_t& options = nodeSocketsOf(loop).socket(id).options;
  options = on ? options | layout::SOCKET_PROMISES : options & ~layout::SOCKET_PROMISES;
}

// It is called for every write, and so takes no arguments.
bool mayDefer(Environment& environment) {
  Loop* loop = environment.nodeSocketsLoop();
  return loop != nullptr && !loop->isBroken() && static_cast<NodeSockets*>(loop->engine())->mayDefer();
}

}  // namespace

void exportNodeSockets(Exports& exports) {
  exports.add<LibuvStream::isLayoutKnown>("isLibuvLayoutKnown");
  exports.add<batchAccepts>("batchAccepts");
  exports.add<openNodeSockets>("openNodeSockets");
  exports.add<adoptSocket>("adoptSocket");
  exports.add<releaseSocket>("releaseSocket");
  exports.add<setWantsInput>("setWantsInput");
  exports.add<returnInput>("returnInput");
  exports.add<rescueInput>("rescueInput");
  exports.add<returnOutput>("returnOutput");
  exports.add<hasRoom>("hasRoom");
  exports.add<settleWrites>("settleWrites");
  exports.add<setPromises>("setPromises");
  exports.add<mayDefer>("mayDefer");
}

}  // namespace nev
