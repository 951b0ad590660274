#pragma once

#include <napi.h>

#include <cstdint>

#include "native/base/pinned.h"

namespace nev {

// The JavaScript function that runs a turn of one loop. Each loop has its own, because a test runner evaluates the
// package's JavaScript many times over one addon. The loop is destroyed when the function is garbage-collected.
class Driver : Pinned {
 public:
  // `scope` is the async resource of the turns, and lives as long as `turn` does.
  Driver(Napi::Function turn, Napi::Object scope, napi_finalize onCollected, void* context)
      : env_(turn.Env()), scope_(Napi::Weak(scope)) {
    if (napi_add_finalizer(env_, turn, context, onCollected, nullptr, &turn_) != napi_ok) throw Napi::Error::New(env_);
  }
  // A driver that holds `turn` strongly from the start, and uses it as the async resource too.
  explicit Driver(Napi::Function turn) : env_(turn.Env()), scope_(Napi::Weak(turn.As<Napi::Object>())), isKept_(true) {
    if (napi_create_reference(env_, turn, 1, &turn_) != napi_ok) throw Napi::Error::New(env_);
  }
  ~Driver() { napi_delete_reference(env_, turn_); }

  // Makes the reference to `turn` strong or weak. A strong one keeps the loop and its watchers from being collected.
  void keep(bool isKept) {
    if (isKept == isKept_) return;
    isKept_ = isKept;
    (isKept ? napi_reference_ref : napi_reference_unref)(env_, turn_, nullptr);
  }

  // Runs a turn, then promises and ticks. After a false result, an exception may be pending. Needs a handle scope.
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
