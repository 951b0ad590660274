#pragma once

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// The native half of a watcher that lives outside the slab. It exists while the watcher is started.
class Watcher : Pinned {
 public:
  virtual ~Watcher() = default;
  // Called when the loop replaces its kernel objects, as after a fork.
  virtual void renew() {}

  // The next two are for a watcher that adds events to the io watcher of the same id, as PriWatcher does.
  // Called after `ev_feed_fd_event` for the io watcher's descriptor.
  virtual void onFed(int /*revents*/) {}
  // Called just before that descriptor is closed.
  virtual void onClose() {}
};

// A libev io watcher with no id. Its events are handled in the addon, not in JavaScript.
struct AuxiliaryIo : ev_io {
  // `passOn` handles an event while libev's queue is being drained, so it must not call libev. If it returns false,
  // `fail` is called after the draining, and may call libev.
  virtual bool passOn() = 0;
  virtual void fail() = 0;

  static void invoke(struct ev_loop* /*loop*/, ev_io* io, int /*revents*/) { static_cast<AuxiliaryIo*>(io)->fail(); }

 protected:
  AuxiliaryIo() : ev_io{} {}
  ~AuxiliaryIo() = default;
};

}  // namespace nev
