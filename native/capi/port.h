#pragma once

#include <napi.h>

#include <atomic>

#include "native/base/pinned.h"
#include "native/capi/abi.h"

namespace nev {

class CWatchers;

// Thrown where other people's code has returned and the loop is no more.
struct LoopGone {};

// What a `struct ev_loop*` points to: one addon's way into one loop. It is never freed, since nothing says when
// the addon's finalizers and threads are done with it.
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

  // For any thread or signal handler: the loop stays while `action` runs.
  template <typename Action>
  void visit(Action action) {
    // Asked first too, so that eager senders cannot keep `close` waiting.
    if (watchers() == nullptr) return;
    ++visitors_;
    if (CWatchers* found = watchers()) action(*found);
    --visitors_;
  }
  // Returns when no other thread uses the loop any longer.
  void close();
  // For the child of a fork in which no loop can work.
  static void closeAll();

  // The addon's. Node-API keeps a pending exception for each addon apart.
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
