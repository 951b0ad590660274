#pragma once

#include <cstdint>

#include "libev/internals.h"
#include "native/base/pinned.h"
#include "native/loop/loop.h"

namespace nev {

// A libev watcher that reports to the JavaScript watcher `id`, and stops when it is destroyed.
// `Fields` may derive from it, to carry what a libev callback needs.
template <typename EvWatcher, auto Start, auto Stop, typename Fields = EvWatcher>
class Started : Pinned {
 public:
  // `configure` fills in the fields of this kind of watcher.
  template <typename Configure>
  Started(Loop& loop, uint32_t id, Configure configure) : loop_(loop) {
    ev_init(&watcher_, neverInvoked<EvWatcher>);
    loop.label(reinterpret_cast<ev_watcher*>(&watcher_), id);
    configure(&watcher_);
    Start(loop.ev(), &watcher_);
  }
  Started(Loop& loop, uint32_t id) : Started(loop, id, [](EvWatcher*) {}) {}

  ~Started() {
    try {
      if (!loop_.isBroken()) Stop(loop_.ev(), &watcher_);
    } catch (const LibevOutOfMemory&) {
      loop_.markBroken();
    }
  }

  Loop& loop() const { return loop_; }
  Fields* get() { return &watcher_; }
  const Fields* get() const { return &watcher_; }

 private:
  Loop& loop_;
  Fields watcher_{};
};

using StartedAsync = Started<ev_async, ev_async_start, ev_async_stop>;

}  // namespace nev
