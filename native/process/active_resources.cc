// `process.getActiveResourcesInfo` does not list an addon's handles, so it is wrapped to add the attached loops. The
// wrapper is native, since a JavaScript one would keep its copy of the package, and that copy's loops, alive for good.
#include "native/loop/exports.h"

namespace nev {
namespace {

Napi::Value withActiveLoops(Napi::Function listResources) {
  auto inner = std::make_shared<Napi::FunctionReference>(Napi::Persistent(listResources));
  return Napi::Function::New(listResources.Env(), [inner](const Napi::CallbackInfo& call) {
    const Napi::Value names = inner->Call(call.This(), {});
    if (!names.IsArray()) return names;
    auto list = names.As<Napi::Array>();
    Environment::forEachLoop([&](const Loop& loop) {
      if (loop.isAttached() && loop.shared().holdsProcess()) list.Set(list.Length(), "EvLoop");
    });
    return names;
  });
}

}  // namespace

void exportActiveResources(Exports& exports) { exports.add<withActiveLoops>("withActiveLoops"); }

}  // namespace nev
