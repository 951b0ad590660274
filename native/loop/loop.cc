#include "native/loop/loop.h"

namespace nev {
namespace {

constexpr double kLeastClockStep = 0.5;

}  // namespace

Loop::Loop(Environment& environment, unsigned flags, Napi::ArrayBuffer header, Napi::Function turn, Napi::Object scope)
    : environment_(environment),
      driver_(
          turn, scope,
          [](napi_env, void* self, void*) {
            const Loop& loop = *static_cast<Loop*>(self);
            loop.environment_.removeLoop(loop.id_);
          },
          this),
      owned_(environment.isWorker()),
      shared_(header),
      // EVFLAG_FORKCHECK is left to `detectFork`, so that libev never replaces its descriptors by itself.
      ev_(openEvLoop(flags & ~EVFLAG_FORKCHECK)),
      waiter_(
          environment, ev(), shared_, (flags & EVFLAG_NOTIMERFD) == 0, [this] { return hasEvents(); },
          [this] {
            ++shared_[layout::WAIT_GENERATION];
            if (link_) link_->unwatch();
          }) {
  // libev would open the wake-up descriptor on first use. By then that could fail, or reuse the number of a descriptor
  // that the program has closed but still watches.
  evx_open_wakeup(ev());
  waiter_.noteDescriptors();
  shared_[layout::STOPS_AT_ONCE] = static_cast<int>(evx_holds_files(ev()));
  // JavaScript counts the keepalive watchers. This keeps libev's own count from reaching zero.
  ev_ref(ev());
  for (int index = 0; ev_io* own = evx_own_watcher(ev(), index); ++index) own->id = index + 1;
  for (int level = 0; level < layout::LEVELS; ++level) {
    ev_init(&timers_[level], neverInvoked<ev_timer>);
    timers_[level].id = layout::FIRST_TIMERS_ID + level;
    timers_[level].priority = level + EV_MINPRI;
  }
}

Loop::~Loop() {
  detach();
  engine_.reset();
  watchers_.clear();
}

void Loop::setEngine(std::unique_ptr<EngineHooks> engine) {
  if (engine_) throw Misuse{"a second engine"};
  engine_ = std::move(engine);
}

void Loop::flushEngine() {
  if (!engine_ || isBroken()) return;
  try {
    if (shared_[layout::RECORDS_MOVED] != 0) useReserved();
    engine_->flush();
    touch();
  } catch (const LibevOutOfMemory&) {
    markBroken();
  }
}

void Loop::reserve(Napi::ArrayBuffer records) {
  const uint32_t capacity = SharedMemory::capacityOf(records);
  if (capacity <= shared_.capacity()) throw Misuse{"records must grow"};
  // libev cannot recover from a failed allocation, so the large ones are made here, ahead of need.
  if (!evx_reserve(ev(), static_cast<int>(capacity))) throw std::bad_alloc();
  slab_.grow(capacity);
  shared_.reserve(records);
}

void Loop::checkId(uint32_t id) const {
  if (id < layout::FIRST_WATCHER_ID || id >= shared_.capacity()) throw Misuse{"no such watcher id"};
}

void Loop::catchUp() {
  if (isBroken()) throw SystemError{"malloc", ENOMEM};
  if (shared_[layout::RECORDS_MOVED] != 0) useReserved();
  if (shared_[layout::COMMAND_COUNT] != 0) applyCommands();
  if (sharesKernelState_) renew();
  // Picks up events that an earlier call left in libev, because it threw before `publish`.
  if (ev_pending_count(ev()) != 0) collect();
}

void Loop::publish() {
  collect();
  if (evx_is_fake(ev())) {
    publishedNow_ = 0;
    shared_.time(layout::WALL_NOW) = evx_wall_now(ev());
  } else if (ev_now(ev()) != publishedNow_) {
    publishedNow_ = ev_now(ev());
    // libev derives its wall time from readings of two clocks, so it runs ahead by the time between those readings, and
    // is capped here. A larger difference means that the clock was set back and libev has not noticed yet.
    const double real = evx_wall_clock();
    shared_.time(layout::WALL_NOW) =
        publishedNow_ - real < kLeastClockStep ? std::min(publishedNow_, real) : publishedNow_;
  }
  shared_.time(layout::MONOTONIC_NOW) = evx_now(ev());
  shared_[layout::ITERATION] = static_cast<int32_t>(ev_iteration(ev()));
}

void Loop::collect() {
  const auto sink = [](void* self, ev_watcher* watcher, int revents) {
    static_cast<Loop*>(self)->accept(watcher, revents);
  };
  evx_drain(ev(), sink, this);
  while (!anonymous_.empty()) {
    const Event event = anonymous_.back();
    anonymous_.pop_back();
    waiter_.callLibev([&] { ev_invoke(ev(), event.watcher, event.revents); });
    evx_drain(ev(), sink, this);
  }
  if (cWatchers_) cWatchers_->afterEvents();
  for (const uint32_t id : first_) shared_.enqueue(id, EV_CUSTOM);
  first_.clear();
  for (const uint32_t id : finished_) stop(id);
  finished_.clear();
}

inline void Loop::accept(ev_watcher* watcher, int revents) {
  if (revents != EV_CHECK) {
    wasBusy_ = true;
    waiter_.spin().noteEvent(revents);
  }
  const uint32_t id = watcher->id;
  if (id == 0) {
    auto* io = reinterpret_cast<ev_io*>(watcher);
    if (io->cb == AuxiliaryIo::invoke && static_cast<AuxiliaryIo*>(io)->passOn()) return;
    // A watcher without an id is a backend's own, which only feeds other watchers, or an AuxiliaryIo that has failed.
    // `collect` invokes it once the queue has been drained.
    insideLibev([&] { anonymous_.push_back({watcher, revents}); });
    return;
  }
  if (id < layout::FIRST_WATCHER_ID) {
    if (id == layout::ENGINE_ID) return engine_->onEvent(watcher, revents);
    Record& record = shared_.record(id);
    record.flags = (record.flags & layout::PENDING) | (watcher->priority - EV_MINPRI);
  } else if ((shared_.record(id).flags & layout::C_WATCHER) != 0) {
    return cWatchers_->onEvent(watcher, revents);
  } else if (watcher->active == 0) {
    shared_.deactivate(id);
    insideLibev([&] { finished_.push_back(id); });
  }
  shared_.enqueue(id, revents);
}

bool Loop::hasEvents() const { return shared_[layout::PENDING_COUNT] != 0 || !first_.empty(); }

bool Loop::hasWork() const { return hasEvents() || evx_is_idling(ev()) || (engine_ && engine_->hasWork()); }

void Loop::iterate(bool mayBlock) {
  if (evx_needs_renewal(ev())) renew();
  waiter_.reportLoss();
  if (mayBlock && link_) link_->standBy();
  if (engine_) {
    engine_->flush();
    mayBlock = mayBlock && !engine_->hasWork();
  }
  if (urgentDescriptors_) urgentDescriptors_->noteChanges();
  waiter_.runOnce(mayBlock, engine_.get());
  if (!evx_is_fake(ev()) && evx_now(ev()) >= waiter_.spin().startTime() && ev_pending_count(ev()) == 0) warmUpTimers();
}

// After a sleep the processor's caches are cold, and the way to a timer's callback takes about twice as long. So when a
// deadline is near, JavaScript is sent to look for expired timers. It finds none, as after a timer was pushed back.
void Loop::warmUpTimers() {
  for (const ev_timer& timer : timers_) {
    if (timer.active != 0) shared_.enqueue(timer.id, EV_TIMER);
  }
}

void Loop::setPreemptible(bool isPreemptible) {
  urgentDescriptors_ = isPreemptible ? std::make_unique<UrgentDescriptors>(ev()) : nullptr;
}

void Loop::lookAbove(int level) {
  if (!urgentDescriptors_ || level < 0) throw Misuse{"the loop does not preempt"};
  ev_now_update(ev());
  urgentDescriptors_->feedAbove(level);
  if (engine_) engine_->announce(level + 1);
  evx_feed_above(ev(), level + EV_MINPRI);
}

double Loop::park(Host host) {
  if (evx_needs_renewal(ev())) renew();
  if (engine_) engine_->flush();
  if (urgentDescriptors_) urgentDescriptors_->noteChanges();
  const double delay = waiter_.park(host);
  shared_[layout::WAIT_FD] = waiter_.descriptor();
  shared_.time(layout::NEXT_DEADLINE) = std::min(waiter_.wakeUpTime(), shared_.time(layout::NEXT_INNER_DEADLINE));
  return hasWork() || shared_[layout::WANTS_ITERATION] != 0 ? 0 : delay;
}

void Loop::renew() {
  // A stale registration comes from a watched file that was closed here but is still open elsewhere. The program may do
  // that again, so from now on a stopped watcher is unregistered at once.
  if (evx_has_stale_registration(ev())) shared_[layout::STOPS_AT_ONCE] = 1;
  waiter_.renew();
  for (const auto& [id, watcher] : watchers_) watcher->renew();
  sharesKernelState_ = false;
}

void Loop::invokeOwnWatcher(uint32_t id, int revents) {
  ev_io* own = evx_own_watcher(ev(), static_cast<int>(id) - 1);
  if (own != nullptr && ev_is_active(own)) waiter_.callLibev([&] { ev_invoke(ev(), own, revents); });
}

void Loop::resume() {
  const double suspendedAt = evx_now(ev());
  ev_resume(ev());
  shared_.time(layout::TIME_SUSPENDED) += evx_now(ev()) - suspendedAt;
  if (cWatchers_) cWatchers_->onTimersMoved();
}

template <typename Visit>
void Loop::forEachWatcherOf(int fd, Visit visit) {
  for (ev_io* io = evx_fd_watchers(ev(), fd); io != nullptr; io = reinterpret_cast<ev_io*>(io->next)) {
    if (auto* watcher = find<Watcher>(io->id)) visit(*watcher);
  }
}

void Loop::feedDescriptor(int fd, int revents) {
  ev_feed_fd_event(ev(), fd, revents);
  forEachWatcherOf(fd, [revents](Watcher& watcher) { watcher.onFed(revents); });
}

void Loop::label(ev_watcher* watcher, uint32_t id) const {
  watcher->id = id;
  watcher->priority = (shared_.record(id).flags & layout::LEVEL_MASK) + EV_MINPRI;
}

void Loop::attach() {
  if (isBroken()) throw SystemError{"malloc", ENOMEM};
  if (link_ || environment_.isForkedChild()) return;
  // Opened now: later it could reuse the number of a descriptor that the program has closed but still watches.
  waiter_.openDescriptor();
  link_ = NodeLink::open(environment_, *this);
  wake();
}

void Loop::detach() {
  link_.reset();
  driver_.keep(false);
  shared_[layout::LINK] = layout::LINK_QUIET;
}

void Loop::wake() {
  if (link_) link_->wake();
}

// After a fork, the backend's kernel objects are shared with the parent until the loop has been renewed.
bool Loop::ownsKernelState() const { return !evx_needs_renewal(ev()) && getpid() == pid_; }

bool Loop::letGo(int fd) noexcept {
  if (isBroken()) return false;
  try {
    if (shared_[layout::RECORDS_MOVED] != 0) useReserved();
    applyCommands();
    if (engine_) engine_->onClose(fd);
    forEachWatcherOf(fd, [](Watcher& watcher) { watcher.onClose(); });
    if (evx_fd_is_registered(ev(), fd) && ownsKernelState()) waiter_.letGo(fd);
    return evx_fd_recheck(ev(), fd) || ev_pending_count(ev()) != 0;
  } catch (const LibevOutOfMemory&) {
    markBroken();
  } catch (...) {
    // The next iteration meets the same failure, and can report it.
  }
  return true;
}

void Loop::letGoIfUnwatched(int fd) {
  if (evx_fd_is_registered(ev(), fd) && evx_fd_interest(ev(), fd) == 0 && ownsKernelState()) waiter_.letGo(fd);
}

void Loop::markForked() {
  ev_loop_fork(ev());
  inotify_.markForked();
  shared_[layout::FORKED] = 1;
}

void Loop::enterForkedChild() {
  // The link is leaked: closing it would remove its descriptors from the epoll set that the parent still uses.
  static_cast<void>(link_.release());
  shared_[layout::LINK] = layout::LINK_QUIET;
  pid_ = getpid();
  waiter_.abandonUninherited();
  sharesKernelState_ = true;
  markForked();
}

void Loop::detectFork() {
  if (getpid() != pid_) enterForkedChild();
}

}  // namespace nev
