// What src/capi needs of the addon. src/binding/capi.ts has the types.
#include "native/loop/exports.h"

#include "native/capi/c_watchers.h"
#include "native/capi/foreign_fork.h"

namespace nev {
namespace {

CWatchers& cWatchersOf(const Loop& loop) {
  if (loop.cWatchers() == nullptr) throw Misuse{"the loop has no C watchers"};
  return *static_cast<CWatchers*>(loop.cWatchers());
}

void openCWatchers(Loop& loop, Napi::Object services) {
  prepareForForeignForks();
  if (loop.cWatchers() == nullptr) loop.setCWatchers(std::make_unique<CWatchers>(loop, services));
}

napi_value cPointer(Environment& environment, uint32_t loopId) {
  abi::ev_loop* port = &cWatchersOf(environment.loop(loopId)).anyPort();
  const auto external = Napi::External<abi::ev_loop>::New(environment.js(), port);
  static constexpr napi_type_tag kTag = NODE_EV_TYPE_TAG;
  external.TypeTag(&kTag);
  return external;
}

void reserveIds(Loop& loop, Bytes ids) {
  cWatchersOf(loop).addIds(reinterpret_cast<const uint32_t*>(ids.data), ids.size / sizeof(uint32_t));
}

// Takes no `Loop&`, which would be used again after the call, when a callback may have destroyed the loop.
int invokeC(Environment& environment, uint32_t loopId, uint32_t id, int revents) {
  return cWatchersOf(environment.loop(loopId)).invoke(id, revents);
}

Napi::Value listHoldingCWatchers(Environment& environment, Loop& loop) {
  Napi::Array list = Napi::Array::New(environment.js());
  for (const auto& [type, setting] : cWatchersOf(loop).listHolding()) {
    Napi::Array entry = Napi::Array::New(environment.js());
    entry.Set(0U, type);
    entry.Set(1U, setting);
    list.Set(list.Length(), entry);
  }
  return list;
}

Napi::Value takeExpiredTimers(Environment& environment, Loop& loop) {
  Napi::Array list = Napi::Array::New(environment.js());
  for (const auto& [id, order, deadline] : cWatchersOf(loop).takeExpired()) {
    Napi::Array entry = Napi::Array::New(environment.js());
    entry.Set(0U, id);
    entry.Set(1U, deadline);
    entry.Set(2U, order);
    list.Set(list.Length(), entry);
  }
  return list;
}

bool relayToC(Loop& loop, uint32_t id, int type, int pid, int status) {
  return cWatchersOf(loop).relay(id, type, pid, status);
}

}  // namespace

void exportCApi(Exports& exports) {
  exports.set("C_ABI_VERSION", NODE_EV_ABI_VERSION);
  exports.add<openCWatchers>("openCWatchers");
  exports.add<cPointer>("cPointer");
  exports.add<reserveIds>("reserveIds");
  exports.add<invokeC>("invokeC");
  exports.add<listHoldingCWatchers>("listHoldingCWatchers");
  exports.add<takeExpiredTimers>("takeExpiredTimers");
  exports.add<relayToC>("relayToC");
}

}  // namespace nev
