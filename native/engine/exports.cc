// The engine's functions as JavaScript sees them. src/binding/engine-link.ts has their types.
#include "native/loop/exports.h"

#include "native/engine/engine.h"

namespace nev {
namespace {

Engine& engineOf(Loop& loop) {
  if (loop.engine() == nullptr) throw Misuse{"no engine"};
  return static_cast<Engine&>(*loop.engine());
}

Socket& socketOf(Loop& loop, uint32_t id) { return engineOf(loop).socket(id); }

Napi::Value toBuffer(Environment& environment, const std::string& bytes) {
  if (bytes.empty()) return environment.js().Null();
  return Napi::Buffer<char>::Copy(environment.js(), bytes.data(), bytes.size());
}

Napi::Value openEngine(Environment& environment, Loop& loop, Napi::ArrayBuffer tables) {
  auto engine = std::make_unique<Engine>(loop, tables);
  const Napi::Value input = engine->shareInput(environment.js());
  loop.setEngine(std::move(engine));
  return input;
}

void setEngineWatcher(Loop& loop, int level, uint32_t id) {
  if (id != 0) loop.checkId(id);
  engineOf(loop).setWatcher(level, id);
}

void retainRing(Loop& loop) { engineOf(loop).ring().retain(); }
void releaseRing(Loop& loop) { engineOf(loop).ring().release(); }
bool hasRing(Loop& loop) { return engineOf(loop).ring().isOpen(); }
int fillRows(Loop& loop, int level) { return engineOf(loop).fill(level); }

void flushWrites(Loop& loop) {
  engineOf(loop).flush();
  // The flush enters the ring, which may also have completed receives that no poll will report.
  loop.touch();
}

int addSocket(Loop& loop, int fd, int options, uint32_t readSize, int level) {
  return static_cast<int>(engineOf(loop).add(fd, options, readSize, level));
}

void removeSocket(Loop& loop, uint32_t id) { engineOf(loop).remove(socketOf(loop, id)); }
void setReading(Loop& loop, uint32_t id, bool on) { engineOf(loop).setReading(socketOf(loop, id), on); }
void setReferenced(Loop& loop, uint32_t id, bool on) { engineOf(loop).setReferenced(socketOf(loop, id), on); }
void setSocketLevel(Loop& loop, uint32_t id, int level) { engineOf(loop).setLevel(socketOf(loop, id), level); }
int inputState(Loop& loop, uint32_t id) { return socketOf(loop, id).inputResult; }
bool holdsLoop(Loop& loop, uint32_t id) { return (socketOf(loop, id).counted & Socket::kHoldsLoop) != 0; }
double bytesWritten(Loop& loop, uint32_t id) { return static_cast<double>(socketOf(loop, id).bytesWritten); }

int readSocket(Loop& loop, uint32_t id, Bytes buffer) {
  return engineOf(loop).readInto(socketOf(loop, id), buffer.data, buffer.size);
}

Napi::Value withdrawInput(Environment& environment, Loop& loop, uint32_t id, int nextRow, bool takesUnread) {
  return toBuffer(environment, engineOf(loop).withdraw(socketOf(loop, id), nextRow, takesUnread));
}

int unreportedEvents(Loop& loop, uint32_t id, int nextRow) {
  return engineOf(loop).unreportedEvents(socketOf(loop, id), nextRow);
}

double outputState(Loop& loop, uint32_t id) {
  const Socket& socket = socketOf(loop, id);
  if (socket.writeError != 0) return -socket.writeError;
  return socket.backlog ? static_cast<double>(socket.backlog->size()) : 0;
}

double flushSocket(Loop& loop, uint32_t id) {
  engineOf(loop).flushSocket(socketOf(loop, id));
  return outputState(loop, id);
}

double writeBuffers(Loop& loop, uint32_t id, Napi::Array list, bool keepsBuffers) {
  std::vector<Napi::Value> buffers(list.Length());
  for (uint32_t i = 0; i < buffers.size(); ++i) buffers[i] = list.Get(i);
  engineOf(loop).flushSocket(socketOf(loop, id), buffers, keepsBuffers);
  return outputState(loop, id);
}

Napi::Value corkedBacklog(Environment& environment, Loop& loop, uint32_t id) {
  const Socket& socket = socketOf(loop, id);
  return toBuffer(environment, socket.backlog ? socket.backlog->leadingCopies() : "");
}

}  // namespace

void exportEngine(Exports& exports) {
  exports.add<openEngine>("openEngine");
  exports.add<setEngineWatcher>("setEngineWatcher");
  exports.add<retainRing>("retainRing");
  exports.add<releaseRing>("releaseRing");
  exports.add<hasRing>("hasRing");
  exports.add<fillRows>("fillRows");
  exports.add<flushWrites>("flushWrites");
  exports.add<addSocket>("addSocket");
  exports.add<removeSocket>("removeSocket");
  exports.add<setReading>("setReading");
  exports.add<setReferenced>("setReferenced");
  exports.add<setSocketLevel>("setSocketLevel");
  exports.add<inputState>("inputState");
  exports.add<holdsLoop>("holdsLoop");
  exports.add<bytesWritten>("bytesWritten");
  exports.add<readSocket>("readSocket");
  exports.add<withdrawInput>("withdrawInput");
  exports.add<unreportedEvents>("unreportedEvents");
  exports.add<outputState>("outputState");
  exports.add<flushSocket>("flushSocket");
  exports.add<writeBuffers>("writeBuffers");
  exports.add<corkedBacklog>("corkedBacklog");
}

}  // namespace nev
