#include "native/capi/c_watchers.h"

#include <algorithm>
#include <exception>

namespace nev {
namespace {

// The most callbacks that one `invoke` runs. They share its handle scope, which would otherwise grow without bound.
constexpr int kLongestStretch = 256;

// Moves a pending exception of any addon that uses this loop to `to`, and returns whether there was one. All are
// checked, since one addon's callback may call another addon's code.
bool passOnException(const Port* ports, napi_env to) {
  bool hasThrown = false;
  for (const Port* port = ports; port != nullptr; port = port->sibling()) {
    hasThrown |= port->env != nullptr && moveException(port->env, to);
  }
  return hasThrown;
}

// Runs `action`. If the other addon throws a C++ exception, makes it a JavaScript one and returns false.
template <typename Action>
bool surviving(napi_env env, Action action) {
  try {
    action();
    return true;
  } catch (const std::exception& error) {
    napi_throw_error(env, "ERR_EV_CALLBACK", error.what());
  } catch (...) {
    napi_throw_error(env, "ERR_EV_CALLBACK", "The callback of a C watcher threw a C++ exception");
  }
  return false;
}

}  // namespace

CWatchers::CWatchers(Loop& loop, Napi::Object services)
    : loop_(loop), services_(services), ports_(&Port::open(*this, nullptr)) {}

// As in libev, the watchers' structs are not touched: they may have been freed already.
CWatchers::~CWatchers() {
  shared()[layout::ALIVE_COUNT] -= static_cast<int>(references_ > 0);
  for (Port* port = ports_; port != nullptr; port = port->sibling()) port->close();
}

Port& CWatchers::portFor(napi_env env) {
  for (Port* port = ports_; port != nullptr; port = port->sibling()) {
    if (port->env == env) return *port;
  }
  if (ports_ == nullptr || ports_->env != nullptr) ports_ = &Port::open(*this, ports_);
  ports_->env = env;
  return *ports_;
}

CWatchers* CWatchers::homeOf(const abi::Base& watcher) {
  CWatchers* home = watcher.node_ev_home != nullptr ? Port::of(watcher.node_ev_home).watchers() : nullptr;
  return home != nullptr && home->has(watcher) ? home : nullptr;
}

// `node_ev_id` alone proves nothing: `ev_init` leaves it uninitialized, and a copy of a watcher has the original's id.
bool CWatchers::has(const abi::Base& watcher) const {
  return watcher.node_ev_id < entries_.size() && entries_[watcher.node_ev_id].watcher == &watcher;
}

void CWatchers::reportFailure(Port& port) noexcept {
  try {
    throw;
  } catch (const LoopGone&) {
    return;
  } catch (const LibevOutOfMemory&) {
    if (CWatchers* self = port.watchers()) self->loop_.markBroken();
  } catch (...) {
    // Reported below, as LibevOutOfMemory is.
  }
  napi_handle_scope scope = nullptr;
  if (napi_open_handle_scope(port.env, &scope) != napi_ok) return;
  throwToJs(port.env, nullptr);
  napi_close_handle_scope(port.env, scope);
}

void CWatchers::followRecords() {
  if (shared()[layout::RECORDS_MOVED] != 0) loop_.useReserved();
}

// `Loop::catchUp`, with its failures caught: stopping a watcher must succeed, since its memory may be freed next.
void CWatchers::catchUp() {
  followRecords();
  try {
    loop_.catchUp();
  } catch (const LibevOutOfMemory&) {
    loop_.markBroken();
  } catch (const SystemError&) {
    // The next iteration meets the same failure, and can report it.
  }
}

// Tells Node, and any outer loop, that the loop has changed. Must match Core.changed in JavaScript.
void CWatchers::announceChange(Port& port) {
  const int link = shared()[layout::LINK];
  if (link != layout::LINK_QUIET &&
      link != (shared().holdsProcess() ? layout::LINK_WOKEN_HOLDING : layout::LINK_WOKEN_LOOSE)) {
    loop_.wake();
  }
  if (shared()[layout::EMBEDDED] != 0) services_.call(port, "notifyOuters");
}

void CWatchers::addIds(const uint32_t* ids, size_t count) {
  for (const uint32_t* id = ids; id != ids + count; ++id) {
    loop_.checkId(*id);
    if (*id >= entries_.size()) entries_.resize(*id + 1);
  }
  // Reserves room for every id, so that releasing one cannot fail.
  idCount_ += count;
  if (idCount_ > freeIds_.capacity()) freeIds_.reserve(2 * idCount_);
  for (const uint32_t* id = ids + count; id-- != ids;) {
    shared().record(*id).flags = layout::C_WATCHER;
    freeIds_.push_back(*id);
  }
}

uint32_t CWatchers::acquire(Port& port, abi::Base& watcher) {
  if (freeIds_.empty() && !has(watcher)) {
    services_.call(port, "reserveIds");
    catchUp();
  }
  if (has(watcher)) return watcher.node_ev_id;
  abi::forget(watcher);
  if (freeIds_.empty()) return 0;
  const uint32_t id = freeIds_.back();
  freeIds_.pop_back();
  entries_[id].watcher = &watcher;
  watcher.node_ev_id = id;
  watcher.priority = std::clamp(watcher.priority, EV_MINPRI, EV_MAXPRI);
  abi::publish<void*>(watcher.node_ev_private, nullptr);
  abi::publish<abi::ev_loop*>(watcher.node_ev_home, &port);
  shared().record(id).flags = layout::C_WATCHER | (watcher.priority - EV_MINPRI);
  return id;
}

void CWatchers::releaseIfUnused(uint32_t id) {
  Entry& entry = entries_[id];
  if (entry.watcher == nullptr || entry.type != 0 || isPending(id)) return;
  abi::forget(*entry.watcher);
  entry.watcher = nullptr;
  freeIds_.push_back(id);
}

void CWatchers::activate(uint32_t id, int type) {
  entries_[id].type = type;
  entries_[id].watcher->active = 1;
  if (type != EV_CLEANUP && type != kPlanner) addReferences(1);
}

void CWatchers::deactivate(uint32_t id) {
  const int type = std::exchange(entries_[id].type, 0);
  entries_[id].watcher->active = 0;
  if (type != EV_CLEANUP && type != kPlanner) addReferences(-1);
}

// All C watchers count as one in ALIVE_COUNT, so an extra `ev_unref` cannot cancel out a JavaScript watcher.
void CWatchers::addReferences(int count) {
  const bool wasAlive = references_ > 0;
  references_ += count;
  shared()[layout::ALIVE_COUNT] += static_cast<int>(references_ > 0) - static_cast<int>(wasAlive);
}

void CWatchers::enqueue(uint32_t id, int revents) {
  shared().enqueue(id, revents);
  entries_[id].watcher->pending = 1;
}

// This and `nextPending` must match SlotTable.dequeue and SlotTable.nextPending in JavaScript.
int CWatchers::dequeue(uint32_t id) {
  Record& record = shared().record(id);
  int32_t& head = shared()[layout::PENDING_HEADS + (record.flags & layout::LEVEL_MASK)];
  if (static_cast<uint32_t>(head) == id) {
    head = static_cast<int32_t>(record.next);
  } else {
    shared().record(record.previous).next = record.next;
    shared().record(record.next).previous = record.previous;
  }
  record.flags &= ~layout::PENDING;
  --shared()[layout::PENDING_COUNT];
  entries_[id].watcher->pending = 0;
  return record.revents;
}

uint32_t CWatchers::nextPending() const {
  for (int level = layout::LEVELS - 1; level >= 0; --level) {
    if (const int32_t head = shared()[layout::PENDING_HEADS + level]) return head;
  }
  return 0;
}

void CWatchers::feed(Port& port, abi::Base& watcher, int revents) {
  if (const uint32_t id = acquire(port, watcher)) enqueue(id, revents);
}

int CWatchers::clearPending(abi::Base& watcher) {
  if (!has(watcher)) return 0;
  const uint32_t id = watcher.node_ev_id;
  const int revents = isPending(id) ? dequeue(id) : 0;
  releaseIfUnused(id);
  return revents;
}

void CWatchers::onEvent(ev_watcher* twin, int revents) {
  const Entry& entry = entries_[twin->id];
  // If `sent` is clear, the send was meant for the id's previous owner, or has been delivered already.
  if (entry.type == EV_ASYNC && abi::exchange(abi::as<abi::ev_async>(*entry.watcher).sent, 0) == 0) return;
  enqueue(twin->id, revents);
  if (entry.type == EV_TIMER) {
    insideLibev([&] { expired_.push_back({twin->id, entry.order, entry.deadline}); });
    shared()[layout::C_TIMERS_EXPIRED] = 1;
  }
  if (twin->active == 0 || entry.type == EV_TIMER || entry.type == EV_PERIODIC) {
    insideLibev([&] { fired_.push_back(twin->id); });
  }
}

void CWatchers::afterEvents() {
  while (!fired_.empty()) {
    const uint32_t id = fired_.back();
    fired_.pop_back();
    if (entries_[id].type == EV_TIMER) {
      afterTimer(id);
    } else if (entries_[id].type == EV_PERIODIC) {
      afterPeriodic(id);
    } else if (entries_[id].type == EV_IO) {
      deactivate(id);
    }
  }
}

int CWatchers::invoke(uint32_t id, int revents) {
  if (id >= entries_.size() || entries_[id].watcher == nullptr) return 0;
  napi_env env = services_.env();
  const Port* ports = ports_;
  followRecords();
  for (int count = 1;; ++count) {
    const bool hasReturned = surviving(env, [&] { callBack(id, revents); });
    const bool isDestroyed = ports->watchers() == nullptr;
    if (!isDestroyed) ports = ports_;
    if (passOnException(ports, env) || !hasReturned || isDestroyed || count == kLongestStretch) return count;
    if (shared()[layout::INTERVENES] != 0) return count;
    followRecords();
    id = nextPending();
    if ((shared().record(id).flags & layout::C_WATCHER) == 0) return count;
    revents = dequeue(id);
  }
}

std::vector<std::pair<int, double>> CWatchers::listHolding() const {
  std::vector<std::pair<int, double>> list;
  for (uint32_t id = 0; references_ > 0 && id < entries_.size(); ++id) {
    const int type = entries_[id].type;
    if (type == 0 || type == EV_CLEANUP || type == kPlanner) continue;
    const double fd = type == EV_IO ? loop_.slot(id).io.fd : 0;
    list.emplace_back(type, type == EV_TIMER ? timerRemaining(id) : fd);
  }
  return list;
}

// The callback may free the watcher, and may destroy the loop and `this` with it.
void CWatchers::callBack(uint32_t id, int revents) {
  abi::Base& watcher = *entries_[id].watcher;
  // `node_ev_home` is null if the program has called `ev_init` on the watcher while it was in use.
  abi::ev_loop* port = watcher.node_ev_home != nullptr ? watcher.node_ev_home : ports_;
  watcher.pending = 0;
  releaseIfUnused(id);
  if (watcher.cb != nullptr) watcher.cb(port, &watcher, revents);
}

}  // namespace nev
