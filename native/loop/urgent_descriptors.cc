#include "native/loop/urgent_descriptors.h"

#include "native/base/errors.h"
#include "native/loop/readiness.h"
#include "native/loop/watcher.h"

namespace nev {
namespace {

// The least time between two polls of a set, in seconds for each descriptor in it. poll(2) takes about a tenth of this
// for each descriptor, so polling a large set takes at most a tenth of the time.
constexpr double kPollIntervalEach = 0.3e-6;

// Excludes libev's own watchers: they feed watchers of any priority, so their own priority means nothing.
bool isProgramsWatcher(const ev_io* io) { return io->id >= layout::ENGINE_ID || io->cb == AuxiliaryIo::invoke; }

ev_io* nextOf(const ev_io* io) { return reinterpret_cast<ev_io*>(io->next); }

}  // namespace

UrgentDescriptors::UrgentDescriptors(struct ev_loop* loop) : loop_(loop) {
  for (int fd = 0; fd < evx_fd_limit(loop); ++fd) update(fd);
}

void UrgentDescriptors::noteChanges() {
  for (int index = 0, fd = 0; (fd = evx_changed_fd(loop_, index)) >= 0; ++index) update(fd);
}

void UrgentDescriptors::update(int fd) {
  std::array<int, layout::LEVELS> events{};
  for (const ev_io* io = evx_fd_watchers(loop_, fd); io != nullptr; io = nextOf(io)) {
    if (isProgramsWatcher(io)) events[io->priority - EV_MINPRI] |= io->events;
  }
  // Level 0 needs no set, since there is no lower level for it to preempt.
  for (int level = 1; level < layout::LEVELS; ++level) setEvents(sets_[level], fd, toPollEvents(events[level]));
}

void UrgentDescriptors::setEvents(Set& set, int fd, int events) {
  if (static_cast<size_t>(fd) >= set.places.size()) {
    if (events == 0) return;
    set.places.resize(fd + 1);
  }
  uint32_t& place = set.places[fd];
  if (events != 0) {
    if (place == 0) set.entries.emplace_back();
    if (place == 0) place = set.entries.size();
    set.entries[place - 1] = {fd, static_cast<short>(events), 0};
  } else if (place != 0) {
    const pollfd last = set.entries.back();
    set.entries[place - 1] = last;
    set.places[last.fd] = place;
    set.entries.pop_back();
    place = 0;
  }
}

void UrgentDescriptors::feedAbove(int level) {
  noteChanges();
  const double now = evx_real_now(loop_);
  while (++level < layout::LEVELS) {
    Set& set = sets_[level];
    if (set.entries.empty() || now < set.nextPoll) continue;
    set.nextPoll = now + kPollIntervalEach * static_cast<double>(set.entries.size() - 1);
    // A failure is left to the next iteration, and so is a descriptor that has been closed.
    if (evx_poll_files(set.entries.data(), set.entries.size(), 0) <= 0) continue;
    for (const pollfd& entry : set.entries) {
      if (entry.revents != 0 && (entry.revents & POLLNVAL) == 0) feed(level, entry);
    }
  }
}

void UrgentDescriptors::feed(int level, const pollfd& entry) {
  const int ready = fromPollEvents(entry.revents);
  for (ev_io* io = evx_fd_watchers(loop_, entry.fd); io != nullptr; io = nextOf(io)) {
    if (io->priority - EV_MINPRI == level && (io->events & ready) != 0 && isProgramsWatcher(io)) {
      ev_feed_event(loop_, io, io->events & ready);
    }
  }
  // linuxaio and io_uring have already queued a completion for this event, and would report it again after it has been
  // handled. Registering the descriptor afresh discards that completion.
  if (evx_holds_files(loop_)) evx_fd_recheck(loop_, entry.fd);
}

}  // namespace nev
