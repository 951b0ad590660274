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

  // Every call from JavaScript is bracketed by these two.
  void catchUp();
  void publish();

  // Makes room for as many ids as `records` holds. Nothing changes until `useReserved`.
  void reserve(Napi::ArrayBuffer records);
  void useReserved() { shared_.useReserved(); }

  // One iteration of libev. Its events stay in libev until `publish`.
  void iterate(bool mayBlock);
  void setPreemptible(bool isPreemptible);
  // The part of an iteration that concerns the levels above `level`, with no wait.
  void lookAbove(int level);
  // Readies the loop to be waited for from outside. See Waiter::park.
  double park();
  // Whether there were events, beyond those of check watchers, since this was last asked.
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
  // Gives a libev watcher the id and priority of its JavaScript twin.
  void label(ev_watcher* watcher, uint32_t id) const;
  // Queues an event for `id` ahead of all others of this iteration.
  void enqueueFirst(uint32_t id) {
    insideLibev([&] { first_.push_back(id); });
  }
  void checkId(uint32_t id) const;

  void attach();
  void detach();
  void wake();
  // The engine has changed something that needs no turn, only a new `park` before Node waits.
  void touch() {
    const int link = shared_[layout::LINK];
    if (link == layout::LINK_PARKED || link == layout::LINK_WOKEN_LOOSE) link_->touch();
  }
  // `fd` is about to be closed, and its number may soon be another file's. Returns whether it is still watched.
  bool letGo(int fd) noexcept;
  // For where a stop must reach the kernel before the program can close the descriptor: see STOPS_AT_ONCE.
  void letGoIfUnwatched(int fd);

  void markForked();
  void enterForkedChild();
  void detectFork();
  Environment& environment() const { return environment_; }
  bool isAttached() const { return link_ != nullptr; }

  // After libev failed to allocate, its state is beyond use; only destroying the loop is safe.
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
  void applyCommands();
  void apply(const Command& command);
  void collect();
  void accept(ev_watcher* watcher, int revents);
  void renew();
  bool ownsKernelState() const;

  Environment& environment_;
  Driver driver_;
  uint32_t id_ = 0;
  // Ahead of the libev loop, so that they are closed after it.
  OwnedDescriptors owned_;
  SharedMemory shared_;
  Slab slab_;
  // By level. Each stands for all of JavaScript's timers there.
  std::array<ev_timer, layout::LEVELS> timers_{};
  EvLoopPtr ev_;
  Waiter waiter_;
  Inotify inotify_;
  // Only while the loop preempts.
  std::unique_ptr<UrgentDescriptors> urgentDescriptors_;
  std::unordered_map<uint32_t, std::unique_ptr<Watcher>> watchers_;
  std::unique_ptr<EngineHooks> engine_;
  // Outlives `watchers_`, since stopping one of those touches its neighbours in libev.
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
