#pragma once

#include <napi.h>

#include <initializer_list>

#include "native/base/pinned.h"
#include "native/capi/port.h"

namespace nev {

// The part of a loop that lives in JavaScript: the object of src/capi/services.ts. This reference to it keeps the loop
// from being collected.
class Services : Pinned {
 public:
  explicit Services(Napi::Object object) : object_(Napi::Persistent(object)) {}

  napi_env env() const { return object_.Env(); }

  // Calls a method, and returns its numeric result. If the method throws, or JavaScript can no longer run, the result
  // is 0, and any exception is left pending for the port's addon. Throws LoopGone if the call has destroyed the loop,
  // and `this` with it.
  template <typename... Numbers>
  double call(const Port& port, const char* method, Numbers... arguments) const {
    return callWith(port, method, {static_cast<double>(arguments)...});
  }

 private:
  double callWith(const Port& port, const char* method, std::initializer_list<double> arguments) const;

  Napi::ObjectReference object_;
};

// Moves a pending exception from one addon's environment to another's. Returns whether there was one.
bool moveException(napi_env from, napi_env to);

}  // namespace nev
