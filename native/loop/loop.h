#pragma once

#include <napi.h>

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "libev/internals.h"
#include "native/base/pinned.h"
#include "native/loop/c_watcher_hooks.h"
#include "native/loop/engine_hooks.h"
#include "native/loop/environment.h"
#include "native/loop/ev_loop_ptr.h"
#include "native/loop/inotify.h"
#include "native/loop/node_link.h"
#include "native/loop/owned_descriptors.h"
#include "native/loop/shared_memory.h"
#include "native/loop/slab.h"
#include "native/loop/urgent_descriptors.h"
#include "native/loop/waiter.h"
#include "native/loop/watcher.h"

namespace nev {

// One libev loop. It takes commands from shared memory and leaves events there; it never calls
// JavaScript, so no callback can run, throw or destroy the loop while libev is on the stack.
class Loop : Pinned {
 public:
  Loop(Environment& environment, unsigned flags, Napi::ArrayBuffer header, Napi::Function turn, Napi::Object scope);
  ~Loop();

  struct ev_loop* ev() const {
    return ev_.get();
  }
  bool belongsTo(const Environment& environment) const { return &environment_ == &environment; }
  const SharedMemory& shared() const { return shared_; }
  Waiter& waiter() { return waiter_; }
  Inotify& inotify() { return inotify_; }
  EngineHooks* engine() const { return engine_.get(); }
  void setEngine(std::unique_ptr<EngineHooks> engine);
  void flushEngine();
  CWatcherHooks* cWatchers() const { return cWatchers_.get(); }
  void setCWatchers(std::unique_ptr<CWatcherHooks> cWatchers) { cWatchers_ = std::move(cWatchers); }
  Slot& slot(uint32_t id) { return slab_[id]; }
  Driver& driver() { return driver_; }
  OwnedDescriptors& owned() { return owned_; }
  void setId(uint32_t loopId) { id_ = loopId; }

  // `Exports` calls these before and after each function that takes a `Loop&`. `catchUp` applies the queued commands,
  // and `publish` writes libev's pending events and the loop's time to shared memory.
  void catchUp();
  void publish();

  // Makes room for as many ids as `records` holds. Nothing changes until `useReserved`.
  void reserve(Napi::ArrayBuffer records);
  void useReserved() { shared_.useReserved(); }

  // One iteration of libev. Its events stay in libev until `publish`.
  void iterate(bool mayBlock);
  void setPreemptible(bool isPreemptible);
  // For preemption: makes the ready watchers of the levels above `level` pending, without waiting.
  void lookAbove(int level);
  // Prepares the loop for Node, or an outer loop, to wait on its descriptor. See Waiter::park.
  double park(Host host);
  // Whether the loop has had any event, other than those of check watchers, since the last call.
  bool takeBusy() { return std::exchange(wasBusy_, false); }
  // Whether the next iteration is sure to have events.
  bool hasWork() const;
  void invokeOwnWatcher(uint32_t id, int revents);
  void resume();
  void feedDescriptor(int fd, int revents);

  // Watchers other than io and timer. The constructor of `Kind` starts it, the destructor stops it.
  template <typename Kind, typename... Arguments>
  void start(uint32_t id, Arguments... arguments) {
    checkId(id);
    watchers_.erase(id);
    watchers_.emplace(id, std::make_unique<Kind>(*this, id, arguments...));
  }
  void stop(uint32_t id) { watchers_.erase(id); }
  template <typename Kind>
  Kind* find(uint32_t id) const {
    const auto found = watchers_.find(id);
    return found == watchers_.end() ? nullptr : dynamic_cast<Kind*>(found->second.get());
  }
  template <typename Kind>
  Kind& watcher(uint32_t id) const {
    Kind* watcher = find<Kind>(id);
    if (watcher == nullptr) throw Misuse{"no such watcher"};
    return *watcher;
  }
  // The started io watcher `id`.
  ev_io& slabIo(uint32_t id);
  // Gives a libev watcher the id and the priority of the watcher that it reports to.
  void label(ev_watcher* watcher, uint32_t id) const;
  // Queues an event for `id` that is dispatched ahead of this iteration's other events of the same priority.
  void enqueueFirst(uint32_t id) {
    insideLibev([&] { first_.push_back(id); });
  }
  void checkId(uint32_t id) const;

  void attach();
  void detach();
  void wake();
  void updateHolds() {
    if (link_) link_->updateHolds();
  }
  // Asks for the loop to be parked again before Node waits. For changes, such as the engine's, that need no turn.
  void touch() {
    const int link = shared_[layout::LINK];
    if (link == layout::LINK_PARKED || link == layout::LINK_WOKEN_LOOSE) link_->touch();
  }
  // Unregisters `fd` from the kernel, as it is about to be closed and its number may be reused. Returns whether the
  // loop needs an iteration, because `fd` still has watchers or events are pending.
  bool letGo(int fd) noexcept;
  // Unregisters `fd` at once if its last watcher has stopped. Needed where close(2) would not do so: see STOPS_AT_ONCE.
  void letGoIfUnwatched(int fd);

  void markForked();
  void enterForkedChild();
  void detectFork();
  Environment& environment() const { return environment_; }
  bool isAttached() const { return link_ != nullptr; }

  // A failed allocation inside libev leaves its state inconsistent. The loop is then broken, and can only be destroyed.
  void markBroken() { ev_.get_deleter().isBroken = true; }
  bool isBroken() const { return ev_.get_deleter().isBroken; }

 private:
  struct Event {
    ev_watcher* watcher;
    int revents;
  };

  template <typename Visit>
  void forEachWatcherOf(int fd, Visit visit);
  bool hasEvents() const;
  void warmUpTimers();
  void applyCommands();
  void apply(const Command& command);
  void collect();
  void accept(ev_watcher* watcher, int revents);
  void renew();
  bool ownsKernelState() const;

  Environment& environment_;
  Driver driver_;
  uint32_t id_ = 0;
  // Declared before `ev_`, so that these descriptors are closed after the libev loop has been destroyed.
  OwnedDescriptors owned_;
  SharedMemory shared_;
  Slab slab_;
  // One libev timer for each level, set to the first deadline of that level's JavaScript timers.
  std::array<ev_timer, layout::LEVELS> timers_{};
  EvLoopPtr ev_;
  Waiter waiter_;
  Inotify inotify_;
  // Null unless preemption is on.
  std::unique_ptr<UrgentDescriptors> urgentDescriptors_;
  std::unordered_map<uint32_t, std::unique_ptr<Watcher>> watchers_;
  std::unique_ptr<EngineHooks> engine_;
  // Destroyed after `watchers_` (see ~Loop). Stopping a libev watcher writes to others in the same libev array, and
  // those may belong to C watchers.
  std::unique_ptr<CWatcherHooks> cWatchers_;
  std::vector<Event> anonymous_;
  std::vector<uint32_t> first_;
  std::vector<uint32_t> finished_;
  NodeLink::Owner link_;
  pid_t pid_ = getpid();
  double publishedNow_ = 0;
  bool sharesKernelState_ = false;
  bool wasBusy_ = false;
};

}  // namespace nev
