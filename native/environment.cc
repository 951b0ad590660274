#include "native/environment.h"

#include <array>

#include "native/errors.h"
#include "native/loop/loop.h"

namespace nev {
namespace {

constexpr double kWorkerSleep = 0.1;
constexpr double kMainThreadSleep = 1e6;

}  // namespace

Environment& Environment::create(napi_env env) { return *new Environment(env); }

Environment::Environment(napi_env env) : env_(env) {
  const auto onCleanup = [](napi_async_cleanup_hook_handle, void* self) {
    static_cast<Environment*>(self)->shutDown();
  };
  if (napi_get_uv_event_loop(env, &nodeLoop_) != napi_ok ||
      napi_add_async_cleanup_hook(env, onCleanup, this, &cleanupHook_) != napi_ok) {
    throw Napi::Error::New(env);
  }
}

Environment::~Environment() { napi_remove_async_cleanup_hook(cleanupHook_); }

void Environment::shutDown() {
  isShuttingDown_ = true;
  loops_.clear();
  turn_.Reset();
  if (openLinks_ == 0) delete this;
}

void Environment::linkClosed() {
  if (--openLinks_ == 0 && isShuttingDown_) delete this;
}

void Environment::configure(Napi::Function turn) {
  turn_ = Napi::Persistent(turn);
  // Asking node:worker_threads would add a third to the time that this package takes to load.
  isWorker_ = nodeLoop_ != uv_default_loop();
}

bool Environment::enterJs(uint32_t handle, int reason) {
  const Napi::HandleScope scope(env_);
  std::array<napi_value, 2> arguments{};
  napi_create_uint32(env_, handle, arguments.data());
  napi_create_int32(env_, reason, &arguments[1]);
  napi_value turn = nullptr;
  napi_get_reference_value(env_, turn_, &turn);
  if (napi_make_callback(env_, nullptr, turn, turn, arguments.size(), arguments.data(), nullptr) == napi_ok) {
    return true;
  }
  raisePendingException();
  return false;
}

void Environment::reportUncaught() {
  const Napi::HandleScope scope(env_);
  throwToJs(env_);
  raisePendingException();
}

void Environment::raisePendingException() {
  bool isPending = false;
  napi_value error = nullptr;
  if (napi_is_exception_pending(env_, &isPending) != napi_ok || !isPending) return;
  // In a thread that is being terminated the second call is refused, as it should be.
  if (napi_get_and_clear_last_exception(env_, &error) == napi_ok) napi_fatal_exception(env_, error);
}

double Environment::longestSleep() const { return isWorker_ ? kWorkerSleep : kMainThreadSleep; }

bool Environment::isTerminating() const {
  if (!isWorker_) return false;
  // N-API has no question for this, but it refuses any call that could run JavaScript.
  napi_value value = nullptr;
  bool isEqual = false;
  napi_get_undefined(env_, &value);
  return napi_strict_equals(env_, value, value, &isEqual) != napi_ok;
}

uint32_t Environment::addLoop(std::unique_ptr<Loop> loop) {
  if (freeHandles_.empty()) {
    // Reserved now so that removing a loop cannot fail.
    freeHandles_.reserve(loops_.capacity() + 1);
    loops_.emplace_back();
    freeHandles_.push_back(loops_.size() - 1);
  }
  const uint32_t handle = freeHandles_.back();
  freeHandles_.pop_back();
  loops_[handle] = std::move(loop);
  return handle;
}

Loop& Environment::loop(uint32_t handle) const {
  if (handle >= loops_.size() || !loops_[handle]) throw Misuse{"no such loop"};
  return *loops_[handle];
}

void Environment::removeLoop(uint32_t handle) {
  if (handle >= loops_.size() || !loops_[handle]) return;
  loops_[handle].reset();
  freeHandles_.push_back(handle);
}

void Environment::enterForkedChild() {
  isForkedChild_ = true;
  isWorker_ = false;
  forEachLoop([](Loop& loop) { loop.enterForkedChild(); });
}

}  // namespace nev
