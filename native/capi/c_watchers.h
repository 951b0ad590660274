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

// The C watchers of one loop. Like a JavaScript watcher, each has an id while it is active or pending. libev never sees
// the other addon's struct, only a "twin": a libev watcher that this class owns. So the struct is accessed no longer
// than plain libev would access it, and nothing that a program writes there can corrupt libev's state.
//
// A function that takes a `Port&` may call JavaScript or the other addon, and so may throw LoopGone.
class CWatchers final : public CWatcherHooks {
 public:
  CWatchers(Loop& loop, Napi::Object services);
  ~CWatchers() override;

  bool isTimeCurrent() const;

  // The CWatchers of the loop in which `watcher` is active or pending, or null.
  static CWatchers* homeOf(const abi::Base& watcher);

  Loop& loop() const { return loop_; }
  const Services& services() const { return services_; }
  Port& anyPort() const { return *ports_; }
  Port& portFor(napi_env env);

  bool has(const abi::Base& watcher) const;

  // Serves a call from C by running `action(watchers, port)`, unless the loop has been destroyed. A failure becomes a
  // JavaScript exception that is pending for the calling addon.
  template <typename Action>
  static void guard(Port& port, Action action) noexcept {
    try {
      if (CWatchers* self = port.watchers()) action(*self, port);
    } catch (...) {
      reportFailure(port);
    }
  }

  // `guard` for a call that changes the loop: applies the queued commands first, and announces the change afterwards.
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
  // Runs the callback of `id`, which JavaScript has taken off the pending list. It then runs further pending watchers
  // for as long as they are C watchers. Returns how many ran.
  int invoke(uint32_t id, int revents);
  // Lists the watchers that keep the loop alive: each one's type, with an io watcher's descriptor or a timer's
  // remaining seconds. The list is empty if calls of `ev_unref` have cancelled them all out.
  std::vector<std::pair<int, double>> listHolding() const;
  void onEvent(ev_watcher* twin, int revents) override;
  void afterEvents() override;

  // kinds.cc: starting and stopping.
  void start(Port& port, abi::Base& watcher, int type);
  void stop(Port& port, abi::Base& watcher);
  // Passes on an event from the hidden JavaScript watcher that serves `id`. False if `id` no longer has that type.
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
    // While the watcher is active, the event bit of its type, such as EV_TIMER. Otherwise 0.
    int type = 0;
    // For a timer: the sequence number of its start, which orders equal deadlines, and its deadline.
    int32_t order = 0;
    double deadline = 0;
  };

  struct Periodic : ev_periodic {
    Loop* loop;
    // A watcher that is fed when the periodic's next time must be computed. Computing it may call the other addon's
    // `reschedule_cb`, and so cannot happen inside libev.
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

  // The type of a planner. It counts as active, so that it keeps its id, but nothing is started in libev.
  static constexpr int kPlanner = EV_CUSTOM;

  const SharedMemory& shared() const { return loop_.shared(); }
  // Call from a catch block.
  static void reportFailure(Port& port) noexcept;
  void catchUp();
  void announceChange(Port& port);
  // Whether `id` still belongs to the same active watcher. Ask after JavaScript or the other addon's code has run.
  bool isActiveAs(uint32_t id, const Entry& entry) const {
    return entries_[id].watcher == entry.watcher && entries_[id].type == entry.type;
  }
  bool isPending(uint32_t id) const { return (shared().record(id).flags & layout::PENDING) != 0; }
  void followRecords();
  // Returns the watcher's id, and gives it one if it has none. Returns 0 if no id is available.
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
  // The `arm` functions return false if the watcher's settings are invalid.
  bool arm(Port& port, uint32_t id);
  bool armIo(uint32_t id, const abi::ev_io& io);
  bool armTimer(uint32_t id, const abi::ev_timer& timer);
  bool armPeriodic(Port& port, uint32_t id);
  void armAsync(uint32_t id, abi::ev_async& async);
  bool armInScript(Port& port, uint32_t id, int first, int second);
  // Makes the watcher inactive. An event that is pending stays pending.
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
  // The ids whose event may have stopped or rescheduled the twin, for `afterEvents` to bring up to date.
  std::vector<uint32_t> fired_;
  std::vector<Expiry> expired_;
  // Active watchers, plus `ev_ref`, minus `ev_unref`. Together they count as one keepalive watcher.
  int64_t references_ = 0;
  // The twins that are not in the slab, by id. An async twin is never freed before the loop, since another thread may
  // be about to send to it.
  std::unordered_map<uint32_t, Periodic> periodics_;
  std::unordered_map<uint32_t, ev_async> asyncs_;
  std::list<Once> onces_;
};

}  // namespace nev
