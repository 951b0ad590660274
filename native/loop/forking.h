#pragma once

#include <optional>

#include "native/base/pinned.h"
#include "native/signals/signal_table.h"
#include "native/system/host.h"

namespace nev {

// While it exists, JavaScript can outlive a fork(2) of this thread. docs/fork.md tells what each step is for.
class ForkPreparation : Pinned {
 public:
  ForkPreparation();

  // Call first in the child.
  void repairChild() const;

 private:
  std::optional<sys::InheritedMemory> memory_;
  sys::RestingThreads threads_;
};

// For the child: parts it from Node's loop and signals, and has each loop renew its kernel objects.
void leaveParent(uv_loop_t* nodeLoop, InheritedHandlers handlers);

}  // namespace nev
