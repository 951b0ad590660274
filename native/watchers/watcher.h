#pragma once

#include "native/pinned.h"

namespace nev {

// The native half of a watcher that lives outside the slab. It exists while the watcher is started.
class Watcher : Pinned {
 public:
  virtual ~Watcher() = default;
  // The loop is replacing its kernel objects, as after a fork.
  virtual void renew() {}
};

}  // namespace nev
