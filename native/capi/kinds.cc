// Starts and stops C watchers. What libev would assert on stops the watcher with EV_ERROR instead.
#include <sys/wait.h>
#include <uv.h>

#include <csignal>

#include "native/capi/c_watchers.h"

namespace nev {
namespace {

// JavaScript implements these types, so each C watcher of them is served by a hidden JavaScript watcher.
constexpr int kServedByScript = EV_PREPARE | EV_FORK | EV_CLEANUP | EV_SIGNAL | EV_CHILD;

template <typename Twin>
Twin& inSlot(Slot& slot) {
  static_assert(sizeof(Twin) <= sizeof(Slot));
  return reinterpret_cast<Twin&>(slot);
}

// libev reaps a child that it reports. Here that is safe only for one that this thread started, and not through libuv,
// which must reap its own.
void reapUnlessNodeWill([[maybe_unused]] napi_env env, [[maybe_unused]] int pid) {
#ifdef __WNOTHREAD
  uv_loop_t* nodeLoop = nullptr;
  if (napi_get_uv_event_loop(env, &nodeLoop) != napi_ok) return;
  const auto spare = [](uv_handle_t* handle, void* wanted) {
    int& pid = *static_cast<int*>(wanted);
    if (handle->type == UV_PROCESS && reinterpret_cast<uv_process_t*>(handle)->pid == pid) pid = 0;
  };
  uv_walk(nodeLoop, spare, &pid);
  if (pid > 0) waitpid(pid, nullptr, WNOHANG | __WNOTHREAD);
#endif
}

}  // namespace

void CWatchers::start(Port& port, abi::Base& watcher, int type) {
  if (loop_.isBroken()) throw SystemError{"malloc", ENOMEM};
  const uint32_t id = acquire(port, watcher);
  if (id == 0 || entries_[id].type != 0) return;
  activate(id, type);
  try {
    if (!arm(port, id)) fail(id);
  } catch (const LoopGone&) {
    throw;
  } catch (const LibevOutOfMemory&) {
    loop_.markBroken();
    stop(port, watcher);
    throw;
  } catch (...) {
    stop(port, watcher);
    throw;
  }
}

bool CWatchers::arm(Port& port, uint32_t id) {
  abi::Base& watcher = *entries_[id].watcher;
  switch (entries_[id].type) {
    case EV_IO:
      return armIo(id, abi::as<abi::ev_io>(watcher));
    case EV_TIMER:
      return armTimer(id, abi::as<abi::ev_timer>(watcher));
    case EV_PERIODIC:
      return armPeriodic(port, id);
    case EV_IDLE:
      ev_idle_start(loop_.ev(), &prepareTwin(inSlot<ev_idle>(loop_.slot(id)), id));
      return true;
    case EV_CHECK:
      ev_check_start(loop_.ev(), &prepareTwin(inSlot<ev_check>(loop_.slot(id)), id));
      return true;
    case EV_ASYNC:
      armAsync(id, abi::as<abi::ev_async>(watcher));
      return true;
    case EV_SIGNAL:
      return armInScript(port, id, abi::as<abi::ev_signal>(watcher).signum, 0);
    case EV_CHILD:
      return armInScript(port, id, abi::as<abi::ev_child>(watcher).pid, abi::as<abi::ev_child>(watcher).flags);
    default:
      return armInScript(port, id, 0, 0);
  }
}

bool CWatchers::armIo(uint32_t id, const abi::ev_io& io) {
  if (io.fd < 0 || (io.events & ~(EV_READ | EV_WRITE)) != 0) return false;
  // The next poll would find a closed descriptor too, but libev would first grow its table up to that number.
  if (io.fd >= evx_fd_limit(loop_.ev()) && !evx_is_pollable(io.fd)) return false;
  ev_io& twin = prepareTwin(loop_.slot(id).io, id);
  ev_io_set(&twin, io.fd, io.events);
  ev_io_start(loop_.ev(), &twin);
  return true;
}

void CWatchers::armAsync(uint32_t id, abi::ev_async& async) {
  ev_async& twin = prepareTwin(asyncs_[id], id);
  abi::publish(async.sent, 0);
  ev_async_start(loop_.ev(), &twin);
  abi::publish<void*>(async.node_ev_private, &twin);
}

bool CWatchers::armInScript(Port& port, uint32_t id, int first, int second) {
  const Entry entry = entries_[id];
  const int priority = (shared().record(id).flags & layout::LEVEL_MASK) + EV_MINPRI;
  const bool isStarted = services_.call(port, "start", id, entry.type, priority, first, second) != 0;
  catchUp();
  return isStarted || !isActiveAs(id, entry);
}

bool CWatchers::relay(uint32_t id, int type, int pid, int status) {
  if (id >= entries_.size() || entries_[id].type != type) return false;
  if (type == EV_CHILD) {
    auto& child = abi::as<abi::ev_child>(*entries_[id].watcher);
    child.rpid = pid;
    child.rstatus = status;
    if (child.pid == pid && (WIFEXITED(status) || WIFSIGNALED(status))) reapUnlessNodeWill(services_.env(), pid);
  }
  enqueue(id, type);
  return true;
}

void CWatchers::fail(uint32_t id) {
  enqueue(id, entries_[id].type == EV_IO ? EV_ERROR | EV_READ | EV_WRITE : EV_ERROR);
  disarm(id);
}

void CWatchers::stop(Port& port, abi::Base& watcher) {
  if (!has(watcher)) return abi::forget(watcher);
  const uint32_t id = watcher.node_ev_id;
  const int type = entries_[id].type;
  // Saves the remaining time in `at`, as libev does. If `active` is clear, the program has reinitialized the running
  // timer, and `at` has its new setting.
  if (type == EV_TIMER && watcher.active != 0) abi::as<abi::ev_timer>(watcher).at = timerRemaining(id);
  const int fd = type == EV_IO ? loop_.slot(id).io.fd : -1;
  if (type != 0) disarm(id);
  clearPending(watcher);
  if (fd >= 0 && shared()[layout::STOPS_AT_ONCE] != 0 && !loop_.isBroken()) loop_.letGoIfUnwatched(fd);
  if ((type & kServedByScript) != 0) services_.call(port, "stop", id);
}

void CWatchers::disarm(uint32_t id) {
  const int type = entries_[id].type;
  deactivate(id);
  try {
    if (!loop_.isBroken()) stopTwin(id, type);
  } catch (const LibevOutOfMemory&) {
    loop_.markBroken();
  }
  if (type == EV_PERIODIC) dropPeriodic(id);
}

// Each of these does nothing to a twin that was never started.
void CWatchers::stopTwin(uint32_t id, int type) {
  struct ev_loop* ev = loop_.ev();
  Slot& slot = loop_.slot(id);
  switch (type) {
    case EV_IO:
      return ev_io_stop(ev, &slot.io);
    case EV_TIMER:
      return ev_timer_stop(ev, &slot.timer);
    case EV_IDLE:
      return ev_idle_stop(ev, &inSlot<ev_idle>(slot));
    case EV_CHECK:
      return ev_check_stop(ev, &inSlot<ev_check>(slot));
    case EV_PERIODIC:
      if (const auto found = periodics_.find(id); found != periodics_.end()) ev_periodic_stop(ev, &found->second);
      return;
    case EV_ASYNC:
      abi::publish<void*>(entries_[id].watcher->node_ev_private, nullptr);
      if (const auto found = asyncs_.find(id); found != asyncs_.end()) ev_async_stop(ev, &found->second);
      return;
    default:
      return;
  }
}

}  // namespace nev
