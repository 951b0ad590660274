#pragma once

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// The native half of a watcher that lives outside the slab. It exists while the watcher is started.
class Watcher : Pinned {
 public:
  virtual ~Watcher() = default;
  // The loop is replacing its kernel objects, as after a fork.
  virtual void renew() {}

  // These are for one that adds events to the io watcher of the same id.
  // `ev_feed_fd_event` has been called for the descriptor.
  virtual void onFed(int /*revents*/) {}
  // The descriptor is about to be closed.
  virtual void onClose() {}
};

// A libev watcher with no id, whose events are the business of the addon.
struct AuxiliaryIo : ev_io {
  // Called in the event's turn, and may not call libev. If it returns false, `fail` follows, which may.
  virtual bool passOn() = 0;
  virtual void fail() = 0;

  static void invoke(struct ev_loop* /*loop*/, ev_io* io, int /*revents*/) { static_cast<AuxiliaryIo*>(io)->fail(); }

 protected:
  AuxiliaryIo() : ev_io{} {}
  ~AuxiliaryIo() = default;
};

}  // namespace nev
