#pragma once

#include <napi.h>

#include <list>

#include "native/base/pinned.h"

namespace nev {

// Node makes a microtask checkpoint after each of its callbacks. At the end of one, this reads the clock, and tells
// JavaScript if a look for urgent events is due. V8 calls it only while it has a listener.
class Checkpoints : Pinned {
 public:
  explicit Checkpoints(napi_env env) : env_(env) {}
  ~Checkpoints() { clear(); }

  // `onDue` is called once the clock has reached the first double of `dueTime`. It is held weakly. Each copy of the
  // package's JavaScript has a listener of its own. Returns false if V8 cannot tell of checkpoints.
  bool listen(Napi::Function onDue, Napi::ArrayBuffer dueTime);
  void unlisten(Napi::ArrayBuffer dueTime);
  void clear();

  // Checkpoints are ignored in between, and so is the first one afterwards. That one ends the ticks and promises of
  // the urgent callbacks, and a look there could keep Node from ever getting to its next callback.
  void pause() { ++pauses_; }
  void resume();

 private:
  struct Listener {
    Napi::FunctionReference onDue;
    Napi::Reference<Napi::ArrayBuffer> buffer;
    const double* dueTime;
  };

  static void onCompleted(void* isolate, void* self);
  bool tell(const Listener& listener);
  void removeHookIfUnused();

  napi_env env_;
  std::list<Listener> listeners_;
  int pauses_ = 0;
  bool skipsNext_ = false;
};

}  // namespace nev
