// The functions of node-ev/register. src/binding/write-joiner.ts has their types.
#include "native/loop/exports.h"

#include <sys/ioctl.h>

#include "native/register/fatal_signals.h"
#include "native/register/write_joiner.h"
#include "native/system/system.h"

namespace nev {
namespace {

int reserveHold(int fd, uint32_t size) { return WriteJoiner::ofThread().reserve(fd, size); }
int hold(int fd, int hint, uint32_t size) { return WriteJoiner::ofThread().hold(fd, hint, size); }
bool flushHeldOf(int fd, int hint) { return WriteJoiner::ofThread().flushSocket(fd, hint); }
void flushHeld() { WriteJoiner::ofThread().flush(); }

Napi::Value takeLeftover(Environment& environment) {
  WriteQueue::Leftover leftover{};
  if (!WriteJoiner::ofThread().takeLeftover(leftover)) return environment.js().Null();
  Napi::Object result = Napi::Object::New(environment.js());
  result.Set("fd", leftover.fd);
  result.Set("errno", -leftover.error);
  result.Set("bytes", Napi::Buffer<char>::Copy(environment.js(), leftover.bytes.data(), leftover.bytes.size()));
  return result;
}

Napi::Value holdTotals(Environment& environment) {
  const WriteQueue::Totals totals = WriteJoiner::ofThread().totals();
  Napi::Object result = Napi::Object::New(environment.js());
  result.Set("writes", static_cast<double>(totals.writes));
  result.Set("sends", static_cast<double>(totals.sends));
  result.Set("longestHold", totals.longestHold);
  return result;
}

int countUnread(int fd) {
  int count = 0;
  return ioctl(fd, FIONREAD, &count) == 0 ? count : 0;
}

}  // namespace

void exportRegister(Exports& exports) {
  exports.add<WriteJoiner::open>("openJoiner");
  exports.add<reserveHold>("reserveHold");
  exports.add<hold>("hold");
  exports.add<flushHeldOf>("flushHeldOf");
  exports.add<flushHeld>("flushHeld");
  exports.add<takeLeftover>("takeLeftover");
  exports.add<holdTotals>("holdTotals");
  exports.add<interceptFatalSignals>("interceptFatalSignals");
  exports.add<countUnread>("countUnread");
  exports.add<sys::sendRoom>("sendRoom");
}

}  // namespace nev
