#pragma once

#include <optional>

#include "native/base/pinned.h"
#include "native/signals/signal_table.h"
#include "native/system/host.h"

namespace nev {

// Prepares the process so that JavaScript can run in the child of a fork(2) that this thread makes while the object
// exists. docs/fork.md explains each step.
class ForkPreparation : Pinned {
 public:
  ForkPreparation();

  // Call first in the child.
  void repairChild() const;

 private:
  std::optional<sys::InheritedMemory> memory_;
  sys::RestingThreads threads_;
};

// Call in the child. Separates it from the parent's libuv loop and signal handlers, and marks each loop so that it
// replaces its kernel objects.
void leaveParent(uv_loop_t* nodeLoop, InheritedHandlers handlers);

}  // namespace nev
