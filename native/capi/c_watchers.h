#pragma once

#include <cstdint>
#include <list>
#include <unordered_map>
#include <utility>
#include <vector>

#include "libev/internals.h"
#include "native/capi/abi.h"
#include "native/capi/port.h"
#include "native/capi/services.h"
#include "native/loop/c_watcher_hooks.h"
#include "native/loop/loop.h"

namespace nev {

// The C watchers of one loop. Like a JavaScript watcher, each has an id while it is active or pending; libev sees
// only a twin that is ours. So their memory is touched no longer than libev would touch it, and whatever a program
// writes there, libev's state stays whole.
//
// A function with a `Port&` may call JavaScript or the addon, and so may throw LoopGone.
class CWatchers final : public CWatcherHooks {
 public:
  CWatchers(Loop& loop, Napi::Object services);
  ~CWatchers() override;

  bool isTimeCurrent() const;

  // The ones that have `watcher` now, if any.
  static CWatchers* homeOf(const abi::Base& watcher);

  Loop& loop() const { return loop_; }
  const Services& services() const { return services_; }
  Port& anyPort() const { return *ports_; }
  Port& portFor(napi_env env);

  bool has(const abi::Base& watcher) const;

  // Serves a call from C with `action(watchers, port)`, unless the loop is gone. A failure becomes an exception that
  // is pending for the addon.
  template <typename Action>
  static void guard(Port& port, Action action) noexcept {
    try {
      if (CWatchers* self = port.watchers()) action(*self, port);
    } catch (...) {
      reportFailure(port);
    }
  }

  // The same for a call that changes something.
  template <typename Action>
  static void change(Port& port, Action action) noexcept {
    guard(port, [&](CWatchers& self, Port& same) {
      self.catchUp();
      action(self, same);
    });
    guard(port, [](CWatchers& self, Port& same) { self.announceChange(same); });
  }

  // c_watchers.cc: ids, pending events and callbacks.
  void addIds(const uint32_t* ids, size_t count);
  void feed(Port& port, abi::Base& watcher, int revents);
  int clearPending(abi::Base& watcher);
  void addReferences(int count);
  // Calls back `id`, which JavaScript has taken from its list, and then the C watchers that are next in line.
  // Returns how many ran.
  int invoke(uint32_t id, int revents);
  // The type of each active watcher, and the descriptor or the seconds left where it has those. None if `ev_unref`
  // has made up for them all.
  std::vector<std::pair<int, double>> listHolding() const;
  void onEvent(ev_watcher* twin, int revents) override;
  void afterEvents() override;

  // kinds.cc: starting and stopping.
  void start(Port& port, abi::Base& watcher, int type);
  void stop(Port& port, abi::Base& watcher);
  // An event from the hidden JavaScript watcher that serves `id`. False if that has outlived its purpose.
  bool relay(uint32_t id, int type, int pid, int status);

  // timers.cc
  void timerAgain(Port& port, abi::ev_timer& timer);
  struct Expiry {
    uint32_t id;
    int32_t order;
    double deadline;
  };
  std::vector<Expiry> takeExpired();
  void onTimersMoved() override;
  double timerRemaining(uint32_t id) const;
  double periodicAt(const abi::ev_periodic& periodic) const;

  // once.cc
  void once(Port& port, int fd, int events, double timeout, void (*callback)(int, void*), void* argument);

 private:
  struct Entry {
    abi::Base* watcher = nullptr;
    // The watcher's own event, such as EV_TIMER, while it is active. Else 0.
    int type = 0;
    // Of a timer.
    int32_t order = 0;
    double deadline = 0;
  };

  struct Periodic : ev_periodic {
    Loop* loop;
    // A watcher of no type, which is fed when the next time has to be worked out. That may call the addon, and so
    // cannot happen inside libev.
    abi::Base planner;
    double plannedTime;
    bool hasPlan;
  };

  struct Once {
    abi::ev_io io;
    abi::ev_timer timer;
    void (*callback)(int, void*);
    void* argument;
    std::list<Once>::iterator place;
  };

  // The type of a planner: active, so that it keeps its id, and with nothing to arm.
  static constexpr int kPlanner = EV_CUSTOM;

  const SharedMemory& shared() const { return loop_.shared(); }
  // Call from a catch block.
  static void reportFailure(Port& port) noexcept;
  void catchUp();
  void announceChange(Port& port);
  // For after other people's code has run.
  bool isActiveAs(uint32_t id, const Entry& entry) const {
    return entries_[id].watcher == entry.watcher && entries_[id].type == entry.type;
  }
  bool isPending(uint32_t id) const { return (shared().record(id).flags & layout::PENDING) != 0; }
  void followRecords();
  // 0 if none is to be had.
  uint32_t acquire(Port& port, abi::Base& watcher);
  void releaseIfUnused(uint32_t id);
  void activate(uint32_t id, int type);
  void deactivate(uint32_t id);
  void enqueue(uint32_t id, int revents);
  int dequeue(uint32_t id);
  uint32_t nextPending() const;
  void callBack(uint32_t id, int revents);

  template <typename Twin>
  Twin& prepareTwin(Twin& twin, uint32_t id) {
    ev_init(&twin, neverInvoked<Twin>);
    loop_.label(reinterpret_cast<ev_watcher*>(&twin), id);
    return twin;
  }
  // The `arm` functions return false if the watcher's settings are unfit.
  bool arm(Port& port, uint32_t id);
  bool armIo(uint32_t id, const abi::ev_io& io);
  bool armTimer(uint32_t id, const abi::ev_timer& timer);
  bool armPeriodic(Port& port, uint32_t id);
  void armAsync(uint32_t id, abi::ev_async& async);
  bool armInScript(Port& port, uint32_t id, int first, int second);
  // Makes it inactive, and leaves a pending event.
  void disarm(uint32_t id);
  void stopTwin(uint32_t id, int type);
  void fail(uint32_t id);

  double timeBase() const;
  void scheduleTimer(uint32_t id, double deadline, double repeat);
  void afterTimer(uint32_t id);
  void afterPeriodic(uint32_t id);
  void dropPeriodic(uint32_t id);
  bool plan(Port& port, uint32_t id);
  static void onPlanner(abi::ev_loop* loop, abi::Base* planner, int revents);
  static double onReschedule(ev_periodic* twin, double now);

  static void onOnce(abi::ev_loop* loop, abi::Base* watcher, int revents);

  Loop& loop_;
  Services services_;
  Port* ports_;
  // By id.
  std::vector<Entry> entries_;
  std::vector<uint32_t> freeIds_;
  size_t idCount_ = 0;
  // Those whose event may have changed them.
  std::vector<uint32_t> fired_;
  std::vector<Expiry> expired_;
  // Active watchers, plus `ev_ref`, minus `ev_unref`. Together they count as one keepalive watcher.
  int64_t references_ = 0;
  // The twins that do not live in the slab, by id. An async one stays for good: a sender may be on its way to it.
  std::unordered_map<uint32_t, Periodic> periodics_;
  std::unordered_map<uint32_t, ev_async> asyncs_;
  std::list<Once> onces_;
};

}  // namespace nev
