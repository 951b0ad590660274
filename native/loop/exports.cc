// The loop's functions as JavaScript sees them. src/binding/addon.ts has their types.
#include "native/loop/exports.h"

namespace nev {
namespace {

uint32_t openLoop(Environment& environment, uint32_t flags, Napi::ArrayBuffer header, Napi::ArrayBuffer records,
                  Napi::Function turn, Napi::Object scope) {
  auto loop = std::make_unique<Loop>(environment, flags, header, turn, scope);
  loop->reserve(records);
  loop->useReserved();
  loop->publish();
  return environment.addLoop(std::move(loop));
}

void closeLoop(Environment& environment, uint32_t loopId) { environment.removeLoop(loopId); }

// Calls `action` in a callback scope. Unlike one that JavaScript opens, it is closed even if the script is terminated.
napi_value callInScope(Napi::Object scope, Napi::Function action) {
  napi_value result = nullptr;
  napi_make_callback(scope.Env(), nullptr, scope, action, 0, nullptr, &result);
  return result;
}

void reserve(Loop& loop, Napi::ArrayBuffer records) { loop.reserve(records); }
// Empty, because converting the `Loop&` argument has already applied the queued commands.
void flush(Loop& /*loop*/) {}
void iterate(Loop& loop, bool mayBlock) { loop.iterate(mayBlock); }
void setPreemptible(Loop& loop, bool isPreemptible) { loop.setPreemptible(isPreemptible); }
void lookAbove(Loop& loop, int level) { loop.lookAbove(level); }
double park(Loop& loop) { return loop.park(Host::kOuterLoop); }
void invokeOwnWatcher(Loop& loop, uint32_t id, int revents) { loop.invokeOwnWatcher(id, revents); }
void stopWatcher(Loop& loop, uint32_t id) { loop.stop(id); }
void letGoIfUnwatched(Loop& loop, int fd) { loop.letGoIfUnwatched(fd); }
void feedFdEvent(Loop& loop, int fd, int revents) { loop.feedDescriptor(fd, revents); }
uint32_t backend(Loop& loop) { return ev_backend(loop.ev()); }
void verify(Loop& loop) { ev_verify(loop.ev()); }
void updateNow(Loop& loop) { ev_now_update(loop.ev()); }
void resume(Loop& loop) { loop.resume(); }
void setCollectIntervals(Loop& loop, double io, double timeout) { loop.waiter().setCollectIntervals(io, timeout); }
// Takes no `Loop&`, which would apply the queued commands while the loop still has the parent's kernel objects.
void markForked(Environment& environment, uint32_t loopId) {
  Loop& loop = environment.loop(loopId);
  loop.detectFork();
  loop.markForked();
}

// These take no `Loop&` either, so they leave the commands queued. All but `attach` also work on a broken loop.
void attach(Environment& environment, uint32_t loopId) { environment.loop(loopId).attach(); }
void detach(Environment& environment, uint32_t loopId) { environment.loop(loopId).detach(); }
void wake(Environment& environment, uint32_t loopId) { environment.loop(loopId).wake(); }
void updateHolds(Environment& environment, uint32_t loopId) { environment.loop(loopId).updateHolds(); }
void touch(Environment& environment, uint32_t loopId) { environment.loop(loopId).touch(); }
void detectFork(Environment& environment, uint32_t loopId) { environment.loop(loopId).detectFork(); }

}  // namespace

void exportLoop(Exports& exports) {
  exports.add<openLoop>("openLoop");
  exports.add<closeLoop>("closeLoop");
  exports.add<callInScope>("callInScope");
  exports.add<reserve>("reserve");
  exports.add<flush>("flush");
  exports.add<iterate>("iterate");
  exports.add<setPreemptible>("setPreemptible");
  exports.add<lookAbove>("lookAbove");
  exports.add<park>("park");
  exports.add<invokeOwnWatcher>("invokeOwnWatcher");
  exports.add<stopWatcher>("stopWatcher");
  exports.add<letGoIfUnwatched>("letGoIfUnwatched");
  exports.add<feedFdEvent>("feedFdEvent");
  exports.add<backend>("backend");
  exports.add<verify>("verify");
  exports.add<updateNow>("updateNow");
  exports.add<resume>("resume");
  exports.add<setCollectIntervals>("setCollectIntervals");
  exports.add<markForked>("markForked");
  exports.add<attach>("attach");
  exports.add<detach>("detach");
  exports.add<wake>("wake");
  exports.add<updateHolds>("updateHolds");
  exports.add<touch>("touch");
  exports.add<detectFork>("detectFork");
}

}  // namespace nev
