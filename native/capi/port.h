#pragma once

#include <napi.h>

#include <atomic>

#include "native/base/pinned.h"
#include "native/capi/abi.h"

namespace nev {

class CWatchers;

// Thrown after a call of JavaScript or of another addon's code, if that call has destroyed the loop.
struct LoopGone {};

// What a `struct ev_loop*` points to in the C API: one addon's handle on one loop. It is never freed, since there is no
// way to know when the addon's finalizers and threads have stopped using it.
class Port : public abi::ev_loop, Pinned {
 public:
  // `sibling` is another port of the same loop, or null.
  static Port& open(CWatchers& watchers, Port* sibling);
  static Port& of(abi::ev_loop* loop) { return *static_cast<Port*>(loop); }

  // Null once the loop has been destroyed.
  CWatchers* watchers() const { return watchers_.load(); }
  void checkOpen() const {
    if (watchers() == nullptr) throw LoopGone{};
  }
  Port* sibling() const { return sibling_; }

  // Runs `action` unless the loop is gone, and holds off its destruction. Safe in any thread or signal handler.
  template <typename Action>
  void visit(Action action) {
    // Also checked before counting, so that a stream of new senders cannot keep `close` waiting.
    if (watchers() == nullptr) return;
    ++visitors_;
    if (CWatchers* found = watchers()) action(*found);
    --visitors_;
  }
  // Detaches the port from its loop, and waits until no other thread is inside `visit`.
  void close();
  // For the child of a fork that has no JavaScript heap, where no loop can work.
  static void closeAll();

  // The other addon's environment. Node-API keeps a separate pending exception for each addon.
  napi_env env = nullptr;
  void* userdata = nullptr;

 private:
  Port(CWatchers& watchers, Port* sibling);
  static void forgetVisitors();

  std::atomic<CWatchers*> watchers_;
  std::atomic<int> visitors_{0};
  Port* sibling_;
  Port* older_ = nullptr;
};

extern const abi::node_ev_table kCTable;

}  // namespace nev
