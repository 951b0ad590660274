#include "native/loop/checkpoints.h"

#include <utility>

#include "libev/internals.h"
#include "native/base/errors.h"
#include "native/loop/exports.h"
#include "native/loop/v8_api.h"

namespace nev {

bool Checkpoints::listen(Napi::Function onDue, Napi::ArrayBuffer dueTime) {
  const V8Api* v8 = V8Api::find();
  if (v8 == nullptr) return false;
  if (dueTime.ByteLength() < sizeof(double)) throw Misuse{"no room for a time"};
  listeners_.push_back({Napi::Weak(onDue), Napi::Persistent(dueTime), static_cast<const double*>(dueTime.Data())});
  if (listeners_.size() == 1) v8->addCheckpointCallback(onCompleted, this);
  return true;
}

void Checkpoints::unlisten(Napi::ArrayBuffer dueTime) {
  if (listeners_.empty()) return;
  listeners_.remove_if([data = dueTime.Data()](const Listener& each) { return each.dueTime == data; });
  removeHookIfUnused();
}

void Checkpoints::clear() {
  if (listeners_.empty()) return;
  listeners_.clear();
  removeHookIfUnused();
}

void Checkpoints::removeHookIfUnused() {
  if (listeners_.empty()) V8Api::find()->removeCheckpointCallback(onCompleted, this);
}

void Checkpoints::resume() {
  --pauses_;
  skipsNext_ = true;
}

void Checkpoints::onCompleted(void* isolate, void* self) {
  auto& checkpoints = *static_cast<Checkpoints*>(self);
  if (checkpoints.pauses_ > 0 || std::exchange(checkpoints.skipsNext_, false)) return;
  const double now = evx_clock();
  auto& listeners = checkpoints.listeners_;
  // One listener at each checkpoint, in turn, since JavaScript that runs meanwhile could change the list.
  for (auto each = listeners.begin(); each != listeners.end(); ++each) {
    if (now < *each->dueTime) continue;
    if (V8Api::find()->isTerminating(isolate)) return;
    listeners.splice(listeners.end(), listeners, each);
    if (checkpoints.tell(listeners.back())) return;
    listeners.pop_back();
    return checkpoints.removeHookIfUnused();
  }
}

// Returns false if the listener has been collected.
bool Checkpoints::tell(const Listener& listener) {
  napi_handle_scope scope = nullptr;
  napi_open_handle_scope(env_, &scope);
  napi_value onDue = nullptr;
  napi_get_reference_value(env_, listener.onDue, &onDue);
  if (onDue != nullptr && napi_call_function(env_, onDue, onDue, 0, nullptr, nullptr) != napi_ok) {
    // The stack is at its limit, or the thread is ending. The next checkpoint tries again.
    napi_value ignored = nullptr;
    napi_get_and_clear_last_exception(env_, &ignored);
  }
  napi_close_handle_scope(env_, scope);
  return onDue != nullptr;
}

namespace {

bool listenToCheckpoints(Environment& environment, Napi::Function onDue, Napi::ArrayBuffer dueTime) {
  return environment.checkpoints().listen(onDue, dueTime);
}
void unlistenToCheckpoints(Environment& environment, Napi::ArrayBuffer dueTime) {
  environment.checkpoints().unlisten(dueTime);
}
void pauseCheckpoints(Environment& environment) { environment.checkpoints().pause(); }
void resumeCheckpoints(Environment& environment) { environment.checkpoints().resume(); }

bool isMicrotaskOfNode(Environment& environment) {
  return !environment.isForkedChild() && V8Api::find() != nullptr && V8Api::find()->isMicrotaskOfOwnQueue();
}

void raiseUncaught(Napi::Value error) { napi_fatal_exception(error.Env(), error); }

}  // namespace

void exportCheckpoints(Exports& exports) {
  exports.add<listenToCheckpoints>("listenToCheckpoints");
  exports.add<unlistenToCheckpoints>("unlistenToCheckpoints");
  exports.add<pauseCheckpoints>("pauseCheckpoints");
  exports.add<resumeCheckpoints>("resumeCheckpoints");
  exports.add<isMicrotaskOfNode>("isMicrotaskOfNode");
  exports.add<raiseUncaught>("raiseUncaught");
}

}  // namespace nev
