#include "native/loop/environment.h"

#include <utility>

#include "native/base/errors.h"
#include "native/loop/loop.h"

namespace nev {
namespace {

constexpr double kWorkerSleep = 0.1;
constexpr double kMainThreadSleep = 1e6;
// The external memory that V8 is told each loop holds. An unreachable loop keeps its descriptors open until it is
// collected, and this figure makes the collector run sooner.
constexpr int64_t kLoopWeight = int64_t{256} * 1024;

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
  // Asking node:worker_threads would add a third to the time that this package takes to load.
  isWorker_ = nodeLoop_ != uv_default_loop();
  older_ = std::exchange(newest(), this);
}

Environment*& Environment::newest() {
  thread_local Environment* environment = nullptr;
  return environment;
}

Environment::~Environment() { napi_remove_async_cleanup_hook(cleanupHook_); }

void Environment::shutDown() {
  isShuttingDown_ = true;
  checkpoints_.clear();
  loops_.clear();
  Environment** link = &newest();
  while (*link != nullptr && *link != this) link = &(*link)->older_;
  *link = older_;
  if (openLinks_ == 0) delete this;
}

void Environment::linkClosed() {
  if (--openLinks_ == 0 && isShuttingDown_) delete this;
}

bool Environment::enterJs(const Driver& driver, int reason) {
  const Napi::HandleScope scope(env_);
  if (driver.enter(reason)) return true;
  raisePendingException();
  return false;
}

void Environment::reportUncaught() {
  const Napi::HandleScope scope(env_);
  throwToJs(env_, nullptr);
  raisePendingException();
}

void Environment::raisePendingException() {
  bool isPending = false;
  napi_value error = nullptr;
  if (napi_is_exception_pending(env_, &isPending) != napi_ok || !isPending) return;
  // In a thread that is being terminated, N-API refuses `napi_fatal_exception`, and the error is rightly dropped.
  if (napi_get_and_clear_last_exception(env_, &error) == napi_ok) napi_fatal_exception(env_, error);
}

double Environment::longestSleep() const { return isWorker_ ? kWorkerSleep : kMainThreadSleep; }

bool Environment::canRunJs() const {
  // N-API has no function that reports this. But once JavaScript cannot run, it refuses any call that could run some.
  napi_value value = nullptr;
  bool isEqual = false;
  napi_get_undefined(env_, &value);
  return napi_strict_equals(env_, value, value, &isEqual) == napi_ok;
}

uint32_t Environment::addLoop(std::unique_ptr<Loop> loop) {
  if (freeLoopIds_.empty()) {
    // Reserved now so that removing a loop cannot fail.
    freeLoopIds_.reserve(loops_.capacity() + 1);
    loops_.emplace_back();
    freeLoopIds_.push_back(loops_.size() - 1);
  }
  const uint32_t loopId = freeLoopIds_.back();
  freeLoopIds_.pop_back();
  loop->setId(loopId);
  loops_[loopId] = std::move(loop);
  weigh(kLoopWeight);
  return loopId;
}

void Environment::weigh(int64_t change) const {
  int64_t total = 0;
  napi_adjust_external_memory(env_, change, &total);
}

Loop& Environment::loop(uint32_t loopId) const {
  if (loopId >= loops_.size() || !loops_[loopId]) throw Misuse{"no such loop"};
  return *loops_[loopId];
}

void Environment::removeLoop(uint32_t loopId) {
  if (loopId >= loops_.size() || !loops_[loopId]) return;
  weigh(-kLoopWeight);
  loops_[loopId].reset();
  freeLoopIds_.push_back(loopId);
}

void Environment::flushEnginesAtExit() {
  forEachLoop([](Loop& loop) {
    if (loop.engine() != nullptr && !loop.isBroken()) loop.engine()->flushAtExit();
  });
}

void Environment::enterForkedChild() {
  for (Environment* each = newest(); each != nullptr; each = each->older_) {
    each->isForkedChild_ = true;
    each->isWorker_ = false;
    each->pid_ = getpid();
  }
  forEachLoop([](Loop& loop) { loop.enterForkedChild(); });
}

}  // namespace nev
