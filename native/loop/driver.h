#pragma once

#include <napi.h>

#include <cstdint>

#include "native/base/pinned.h"

namespace nev {

// The function that runs a turn of one loop in JavaScript. Each loop has its own, because a test runner
// evaluates the package's JavaScript many times over one addon. The loop ends when it is collected.
class Driver : Pinned {
 public:
  // `scope` is the async resource of the turns, and lives as long as `turn` does.
  Driver(Napi::Function turn, Napi::Object scope, napi_finalize onCollected, void* context)
      : env_(turn.Env()), scope_(Napi::Weak(scope)) {
    if (napi_add_finalizer(env_, turn, context, onCollected, nullptr, &turn_) != napi_ok) throw Napi::Error::New(env_);
  }
  // One that is always kept, and is its own async resource.
  explicit Driver(Napi::Function turn) : env_(turn.Env()), scope_(Napi::Weak(turn.As<Napi::Object>())), isKept_(true) {
    if (napi_create_reference(env_, turn, 1, &turn_) != napi_ok) throw Napi::Error::New(env_);
  }
  ~Driver() { napi_delete_reference(env_, turn_); }

  // While it is kept, so are the loop and its watchers.
  void keep(bool isKept) {
    if (isKept == isKept_) return;
    isKept_ = isKept;
    (isKept ? napi_reference_ref : napi_reference_unref)(env_, turn_, nullptr);
  }

  // Runs a turn, then promises and ticks. If false, an exception may be pending. Needs a handle scope.
  bool enter(int reason) const {
    napi_value turn = nullptr;
    napi_value scope = nullptr;
    napi_value argument = nullptr;
    napi_get_reference_value(env_, turn_, &turn);
    napi_get_reference_value(env_, scope_, &scope);
    if (turn == nullptr || scope == nullptr) return true;
    napi_create_int32(env_, reason, &argument);
    return napi_make_callback(env_, nullptr, scope, turn, 1, &argument, nullptr) == napi_ok;
  }

 private:
  napi_env env_;
  Napi::ObjectReference scope_;
  napi_ref turn_ = nullptr;
  bool isKept_ = false;
};

}  // namespace nev
