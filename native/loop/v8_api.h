#pragma once

// All that node-ev assumes of V8. Node-API has none of these functions, so they are looked up by their symbols, and one
// binary serves every version of Node. They are declared in v8-isolate.h and v8-context.h, the same from V8 11.3
// (Node 20) to that of Node 26. What is relied on, with the place in V8's source:
//
// - A "completed" callback is called at the end of every checkpoint of the default microtask queue, also of an empty
//   one, and also while execution is terminating (MicrotaskQueue::RunMicrotasks). It may run scripts, and no microtask
//   runs inside it. Callbacks may be added and removed at any time (MicrotaskQueue::OnCompleted works on a copy).
// - Microtasks run first in, first out. The "after" promise hook is called after each continuation of a promise, with
//   that microtask's context still entered, but only for an `await` that began while the hook was set
//   (MicrotaskQueueBuiltinsAssembler::RunSingleMicrotask, AsyncBuiltinsAssembler::Await).
// - A method is called like a function with `this` first, and a `Local` is returned as one pointer, which is all
//   that `this` needs to be for a method of its class. That is the Itanium C++ ABI.

#include <dlfcn.h>

namespace nev {

class V8Api {
 public:
  using Callback = void (*)(void* isolate, void* data);

  // Null where one of the functions is missing, as in Bun and Deno.
  static const V8Api* find() {
    static const V8Api api;
    return api.isComplete_ ? &api : nullptr;
  }

  void addCheckpointCallback(Callback callback, void* data) const { addCallback_(currentIsolate_(), callback, data); }
  void removeCheckpointCallback(Callback callback, void* data) const {
    removeCallback_(currentIsolate_(), callback, data);
  }
  bool isTerminating(void* isolate) const { return isTerminating_(isolate); }

  // False for a microtask of a `vm` context that has a queue of its own. Needs a handle scope.
  bool isMicrotaskOfOwnQueue() const {
    void* isolate = currentIsolate_();
    void* running = microtaskContext_(isolate);
    void* own = currentContext_(isolate);
    return running != nullptr && own != nullptr && queueOf_(running) == queueOf_(own);
  }

 private:
  V8Api() {
    load(currentIsolate_, "_ZN2v87Isolate10GetCurrentEv");
    load(addCallback_, "_ZN2v87Isolate30AddMicrotasksCompletedCallbackEPFvPS0_PvES2_");
    load(removeCallback_, "_ZN2v87Isolate33RemoveMicrotasksCompletedCallbackEPFvPS0_PvES2_");
    load(isTerminating_, "_ZN2v87Isolate22IsExecutionTerminatingEv");
    load(currentContext_, "_ZN2v87Isolate17GetCurrentContextEv");
    load(microtaskContext_, "_ZN2v87Isolate28GetEnteredOrMicrotaskContextEv");
    load(queueOf_, "_ZN2v87Context17GetMicrotaskQueueEv");
  }

  template <typename Function>
  void load(Function& function, const char* symbol) {
    function = reinterpret_cast<Function>(dlsym(RTLD_DEFAULT, symbol));
    isComplete_ = isComplete_ && function != nullptr;
  }

  void* (*currentIsolate_)() = nullptr;
  void (*addCallback_)(void* isolate, Callback callback, void* data) = nullptr;
  void (*removeCallback_)(void* isolate, Callback callback, void* data) = nullptr;
  bool (*isTerminating_)(void* isolate) = nullptr;
  void* (*currentContext_)(void* isolate) = nullptr;
  void* (*microtaskContext_)(void* isolate) = nullptr;
  void* (*queueOf_)(void* context) = nullptr;
  bool isComplete_ = true;
};

}  // namespace nev
