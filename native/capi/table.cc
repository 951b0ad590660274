// The functions behind include/ev.h. None throws, and all are harmless on a loop that has been destroyed.
#include "native/capi/c_watchers.h"
#include "native/capi/foreign_fork.h"
#include "native/loop/forking.h"

namespace nev {
namespace {

// A watcher that has an id belongs to the loop that gave it, whichever loop the program names.
template <typename Action>
void changeWatcher(abi::ev_loop* loop, abi::Base& watcher, Action action) {
  Port& port = Port::of(CWatchers::homeOf(watcher) != nullptr ? watcher.node_ev_home : loop);
  if (port.watchers() == nullptr) return abi::forget(watcher);
  CWatchers::change(port, [&](CWatchers& watchers, Port& same) {
    // The program has called `ev_init` on the watcher while it was active or pending, so end that earlier use first.
    if (watcher.node_ev_home == nullptr && watchers.has(watcher)) watchers.stop(same, watcher);
    action(watchers, same);
  });
}

void stopCWatcher(abi::ev_loop* loop, void* w) {
  abi::Base& watcher = abi::base(w);
  changeWatcher(loop, watcher, [&](CWatchers& watchers, Port& port) { watchers.stop(port, watcher); });
}

// Call before a start or a feed. A watcher that is pending in another loop, but not active, loses that event.
abi::Base& moveTo(abi::ev_loop* loop, void* w) {
  abi::Base& watcher = abi::base(w);
  const CWatchers* home = watcher.active == 0 ? CWatchers::homeOf(watcher) : nullptr;
  if (home != nullptr && home != Port::of(loop).watchers()) stopCWatcher(loop, w);
  return watcher;
}

template <typename Action>
void changeLibev(abi::ev_loop* loop, Action action) {
  CWatchers::change(Port::of(loop), [&](CWatchers& watchers, Port& /*port*/) {
    if (watchers.loop().isBroken()) throw SystemError{"malloc", ENOMEM};
    action(watchers.loop().ev());
    watchers.loop().publish();
  });
}

template <typename... Numbers>
unsigned askScript(abi::ev_loop* loop, const char* method, Numbers... arguments) {
  unsigned result = 0;
  CWatchers::guard(Port::of(loop), [&](CWatchers& watchers, Port& port) {
    result = static_cast<unsigned>(watchers.services().call(port, method, arguments...));
  });
  return result;
}

const Loop* loopBehind(abi::ev_loop* loop) {
  const CWatchers* watchers = Port::of(loop).watchers();
  return watchers != nullptr ? &watchers->loop() : nullptr;
}

// `ev_now`. When Node or an outer loop drives this loop, its time is stale outside its own callbacks, since it has not
// seen that wake-up. The clock is read in that case.
double nowOf(abi::ev_loop* loop) {
  const CWatchers* watchers = Port::of(loop).watchers();
  const Loop* found = loopBehind(loop);
  const bool isDriven = found != nullptr && (found->isAttached() || found->shared()[layout::EMBEDDED] != 0);
  const bool isKnown = found != nullptr && (!isDriven || watchers->isTimeCurrent());
  if (isKnown) return found->shared().time(layout::WALL_NOW);
  return found != nullptr ? evx_loop_wall_clock(found->ev()) : evx_wall_clock();
}

void forkLoop(abi::ev_loop* loop) {
  const CWatchers* watchers = Port::of(loop).watchers();
  if (watchers == nullptr) return;
  Environment& environment = watchers->loop().environment();
  const ForeignChild child = environment.isOwnProcess() ? ForeignChild::kNone : takeForeignChild();
  if (child == ForeignChild::kWithoutHeap) return Port::closeAll();
  if (child == ForeignChild::kWhole) {
    leaveParent(environment.nodeLoop(), InheritedHandlers::kResetNodes);
    askScript(loop, "enterForkedChild", getpid());
  }
  askScript(loop, "loopFork");
}

// Safe in any thread. A twin outlives its watcher's stop, so only the loop must be kept from being destroyed.
void sendCAsync(abi::ev_loop* /*loop*/, abi::ev_async* async) {
  abi::ev_loop* home = abi::load(async->node_ev_home);
  auto* twin = static_cast<ev_async*>(abi::load(async->node_ev_private));
  const bool isStarted = home != nullptr && twin != nullptr && home == abi::load(async->node_ev_home);
  // The last use of `async`: a callback that sees this may free it.
  abi::exchange(async->sent, 1);
  if (isStarted) Port::of(home).visit([&](CWatchers& watchers) { ev_async_send(watchers.loop().ev(), twin); });
}

constexpr void addWatcherFunctions(abi::node_ev_table& table) {
  table.start = [](abi::ev_loop* loop, void* w, int type) {
    abi::Base& watcher = moveTo(loop, w);
    changeWatcher(loop, watcher, [&](CWatchers& watchers, Port& port) { watchers.start(port, watcher, type); });
  };
  table.stop = stopCWatcher;
  table.timer_again = [](abi::ev_loop* loop, abi::ev_timer* timer) {
    changeWatcher(loop, moveTo(loop, timer),
                  [&](CWatchers& watchers, Port& port) { watchers.timerAgain(port, *timer); });
  };
  table.timer_remaining = [](abi::ev_loop* /*loop*/, abi::ev_timer* timer) {
    const CWatchers* home = timer->active != 0 ? CWatchers::homeOf(abi::base(timer)) : nullptr;
    return home != nullptr ? home->timerRemaining(timer->node_ev_id) : timer->at;
  };
  table.periodic_at = [](abi::ev_loop* /*loop*/, const abi::ev_periodic* periodic) {
    const CWatchers* home = CWatchers::homeOf(*reinterpret_cast<const abi::Base*>(periodic));
    return home != nullptr ? home->periodicAt(*periodic) : periodic->at;
  };
  table.async_send = sendCAsync;
  table.feed_event = [](abi::ev_loop* loop, void* w, int revents) {
    abi::Base& watcher = moveTo(loop, w);
    changeWatcher(loop, watcher, [&](CWatchers& watchers, Port& port) { watchers.feed(port, watcher, revents); });
  };
  table.clear_pending = [](abi::ev_loop* loop, void* w) {
    int revents = 0;
    abi::Base& watcher = abi::base(w);
    changeWatcher(loop, watcher, [&](CWatchers& watchers, Port&) { revents = watchers.clearPending(watcher); });
    return revents;
  };
  table.once = [](abi::ev_loop* loop, int fd, int events, double timeout, void (*callback)(int, void*), void* arg) {
    CWatchers::change(Port::of(loop), [&](CWatchers& watchers, Port& port) {
      watchers.once(port, fd, events, timeout, callback, arg);
    });
  };
}

constexpr void addLoopFunctions(abi::node_ev_table& table) {
  table.join = [](abi::ev_loop* loop, void* env) -> abi::ev_loop* {
    try {
      CWatchers* watchers = Port::of(loop).watchers();
      return watchers != nullptr ? &watchers->portFor(static_cast<napi_env>(env)) : loop;
    } catch (const std::bad_alloc&) {
      return nullptr;
    }
  };
  table.feed_fd_event = [](abi::ev_loop* loop, int fd, int revents) {
    changeLibev(loop, [&](struct ev_loop* ev) { ev_feed_fd_event(ev, fd, revents); });
  };
  table.add_references = [](abi::ev_loop* loop, int count) {
    CWatchers::change(Port::of(loop), [&](CWatchers& watchers, Port&) { watchers.addReferences(count); });
  };
  table.now = nowOf;
  table.now_update = [](abi::ev_loop* loop) {
    const Loop* found = loopBehind(loop);
    if (found != nullptr && found->shared()[layout::SUSPENDED] == 0) changeLibev(loop, ev_now_update);
  };
  table.verify = [](abi::ev_loop* loop) { changeLibev(loop, ev_verify); };
  table.backend = [](abi::ev_loop* loop) {
    const Loop* found = loopBehind(loop);
    return found != nullptr ? ev_backend(found->ev()) : 0;
  };
  table.iteration = [](abi::ev_loop* loop) {
    const Loop* found = loopBehind(loop);
    return found != nullptr ? ev_iteration(found->ev()) : 0;
  };
  table.userdata = [](abi::ev_loop* loop) { return &Port::of(loop).userdata; };

  table.feed_signal_event = [](abi::ev_loop* loop, int signal) { askScript(loop, "feedSignal", signal); };
  table.run = [](abi::ev_loop* loop, int flags) { return static_cast<int>(askScript(loop, "run", flags)); };
  table.break_run = [](abi::ev_loop* loop, int how) { askScript(loop, "break", how); };
  table.invoke_pending = [](abi::ev_loop* loop) { askScript(loop, "invokePending"); };
  table.suspend = [](abi::ev_loop* loop) { askScript(loop, "suspend"); };
  table.resume = [](abi::ev_loop* loop) { askScript(loop, "resume"); };
  table.loop_fork = forkLoop;
  table.depth = [](abi::ev_loop* loop) { return askScript(loop, "depth"); };
  table.pending_count = [](abi::ev_loop* loop) { return askScript(loop, "pendingCount"); };
}

constexpr abi::node_ev_table makeCTable() {
  abi::node_ev_table table{};
  table.version = NODE_EV_ABI_VERSION;
  addWatcherFunctions(table);
  addLoopFunctions(table);
  return table;
}

}  // namespace

const abi::node_ev_table kCTable = makeCTable();

}  // namespace nev
