/* The one translation unit that holds libev. Below the include, a loop's fields are libev's macros. */
#define _GNU_SOURCE 1

#include "internals.h"

#include "shims.h"

#include <ev.c> /* NOLINT(bugprone-suspicious-include): this is how libev is embedded */

#undef fcntl
#undef poll

/* ev.c undefines its field macros at its end; this defines them again. */
#include <ev_wrap.h>

#include "clocks.c" /* NOLINT(bugprone-suspicious-include): it needs libev's private state too */

struct ev_loop* evx_allocate(void) {
  struct clocked_loop* whole = ev_malloc(sizeof(struct clocked_loop));
  *whole = (struct clocked_loop){0};
  return &whole->loop;
}

bool evx_open(struct ev_loop* loop, unsigned flags) {
  loop_init(loop, flags);
  return backend != 0;
}

void evx_destroy(struct ev_loop* loop, bool is_broken) {
#if NODE_EV_LINUX
  /* A backend whose setup threw has started its watcher but has not set `backend`, which ev_loop_destroy goes by. */
  if (!backend && ev_is_active(&iouring_tfd_w)) backend = EVBACKEND_IOURING;
  if (!backend && ev_is_active(&linuxaio_epoll_w)) backend = EVBACKEND_LINUXAIO;
  /* Otherwise libev would stop this watcher, which can allocate. */
  iouring_tfd_w.active = 0;
  if (is_broken) {
    /* libev frees `epoll_events` before it allocates a larger one, and raises `linuxaio_iocbpmax` before the array has
     * grown. After a failed allocation neither is valid. */
    epoll_events = NULL;
    linuxaio_iocbpmax = 0;
  }
  /* libev leaks these two arrays. */
  linuxaio_free_iocbp(loop);
  ev_free(linuxaio_iocbps);
  ev_free(linuxaio_submits);
#endif
#if EV_USE_KQUEUE
  if (is_broken) kqueue_events = NULL;
#endif
  ev_loop_destroy(loop);
}

void evx_timer_schedule(struct ev_loop* loop, ev_timer* timer, double at) {
  timer->at = at;
  if (ev_is_active(timer)) {
    ANHE_at_cache(timers[ev_active(timer)]);
    adjustheap(timers, timercnt, ev_active(timer));
    return;
  }
  /* ev_timer_start adds the loop's time; subtracting that first would round. */
  const double now = mn_now;
  mn_now = 0;
  ev_timer_start(loop, timer);
  mn_now = now;
}

double evx_next_multiple(struct ev_loop* loop, const ev_periodic* periodic) {
  ev_periodic copy = *periodic;
  periodic_recalc(loop, &copy);
  return copy.at;
}

double evx_next_deadline(struct ev_loop* loop) {
  double deadline = timercnt ? ANHE_at(timers[HEAP0]) : INFINITY;
  if (periodiccnt) {
    /* The cap makes the loop wake up and notice a jump of the wall clock, on systems that do not report one. */
    const double delay = fmin(ANHE_at(periodics[HEAP0]) - ev_rt_now, MAX_BLOCKTIME);
    deadline = fmin(deadline, mn_now + delay);
  }
  return deadline;
}

/* Adds to `rfeeds` the watchers that are due and above `priority`, from the subtree of the heap at `place`. */
static void list_due(struct ev_loop* loop, ANHE* heap, int count, int place, double now, int priority) {
  if (place >= count + HEAP0 || ANHE_at(heap[place]) >= now) return;
  if (ev_priority(ANHE_w(heap[place])) > priority) feed_reverse(loop, (W)ANHE_w(heap[place]));
  const int first_child = DHEAP * (place - HEAP0) + HEAP0 + 1;
  for (int child = first_child; child < first_child + DHEAP; ++child) list_due(loop, heap, count, child, now, priority);
}

static int compare_times(const void* a, const void* b) {
  const double difference = ev_at(*(const W*)a) - ev_at(*(const W*)b);
  return (difference > 0) - (difference < 0);
}

/* Puts the due watchers above `priority` in `rfeeds`, the earliest first. Returns whether there are any. */
static bool find_due(struct ev_loop* loop, ANHE* heap, int count, double now, int priority) {
  list_due(loop, heap, count, HEAP0, now, priority);
  if (!rfeedcnt) return false;
  qsort(rfeeds, rfeedcnt, sizeof(W), compare_times);
  return true;
}

static void expire_timers_above(struct ev_loop* loop, int priority) {
  if (!find_due(loop, timers, timercnt, mn_now, priority)) return;
  for (int i = 0; i < rfeedcnt; ++i) {
    ev_timer* timer = (ev_timer*)rfeeds[i];
    if (timer->repeat) {
      evx_timer_schedule(loop, timer, fmax(timer->at + timer->repeat, mn_now));
    } else {
      ev_timer_stop(loop, timer);
    }
  }
  feed_reverse_done(loop, EV_TIMER);
}

static void expire_periodics_above(struct ev_loop* loop, int priority) {
  if (!find_due(loop, periodics, periodiccnt, ev_rt_now, priority)) return;
  for (int i = 0; i < rfeedcnt; ++i) {
    ev_periodic* periodic = (ev_periodic*)rfeeds[i];
    if (periodic->reschedule_cb) {
      periodic->at = periodic->reschedule_cb(periodic, ev_rt_now);
    } else if (periodic->interval) {
      periodic_recalc(loop, periodic);
    } else {
      ev_periodic_stop(loop, periodic);
      continue;
    }
    ANHE_at_cache(periodics[ev_active(periodic)]);
    adjustheap(periodics, periodiccnt, ev_active(periodic));
  }
  feed_reverse_done(loop, EV_PERIODIC);
}

void evx_feed_above(struct ev_loop* loop, int priority) {
  /* `async_pending` stays set, so that the next iteration handles the async watchers of lower priority. */
  for (int i = async_pending ? asynccnt : 0; i--;) {
    if (ev_priority(asyncs[i]) <= priority || !asyncs[i]->sent) continue;
    asyncs[i]->sent = 0;
    ECB_MEMORY_FENCE;
    ev_feed_event(loop, asyncs[i], EV_ASYNC);
  }
  expire_timers_above(loop, priority);
  expire_periodics_above(loop, priority);
}

static bool grow(void** array, int* capacity, int wanted, size_t element_size) {
  if (*capacity >= wanted) return true;
  void* grown = realloc(*array, (size_t)wanted * element_size);
  if (!grown) return false;
  *array = grown;
  *capacity = wanted;
  return true;
}

bool evx_reserve(struct ev_loop* loop, int watchers) {
  const int wanted = watchers + HEAP0 + 1;
  for (int level = 0; level < NUMPRI; ++level) {
    if (!grow((void**)&pendings[level], &pendingmax[level], wanted, sizeof(ANPENDING))) return false;
  }
  return grow((void**)&timers, &timermax, wanted, sizeof(ANHE)) &&
         grow((void**)&rfeeds, &rfeedmax, wanted, sizeof(void*));
}

void evx_drain(struct ev_loop* loop, evx_event_sink sink, void* context) {
  for (int level = 0; level < NUMPRI; ++level) {
    for (int i = 0; i < pendingcnt[level]; ++i) {
      const ANPENDING entry = pendings[level][i];
      if (entry.w == (W)&pending_w) continue;
      entry.w->pending = 0;
      sink(context, entry.w, entry.events);
    }
    pendingcnt[level] = 0;
  }
}

bool evx_withdraw_event(struct ev_loop* loop, ev_watcher* watcher) {
  if (!watcher->pending) return false;
  const int level = ABSPRI(watcher);
  ANPENDING* queue = pendings[level];
  for (int i = watcher->pending; i < pendingcnt[level]; ++i) {
    queue[i - 1] = queue[i];
    if (queue[i].w != (W)&pending_w) queue[i].w->pending = i;
  }
  --pendingcnt[level];
  watcher->pending = 0;
  return true;
}

ev_io* evx_own_watcher(struct ev_loop* loop, int index) {
  switch (index) {
    case 0:
      return &pipe_w;
#if EV_USE_TIMERFD
    case 1:
      return &timerfd_w;
#endif
    default:
      return NULL;
  }
}

void evx_open_wakeup(struct ev_loop* loop) { evpipe_init(loop); }

bool evx_expect_wakeup(struct ev_loop* loop) {
  pipe_write_wanted = 1;
  ECB_MEMORY_FENCE;
  return pipe_write_skipped;
}

bool evx_look_for_wakeup(struct ev_loop* loop) {
  pipe_write_wanted = 0;
  ECB_MEMORY_FENCE_ACQUIRE;
  return pipe_write_skipped;
}

#if EV_USE_IOURING
/* When libev reuses a submission entry for a removal, it leaves the old event mask in it. Newer kernels reject such an
 * entry, and then submit none of those behind it. */
static void iouring_modify_cleanly(struct ev_loop* loop, int fd, int old_events, int new_events) {
  if (old_events) {
    iouring_modify(loop, fd, old_events, 0);
    EV_SQES[(EV_SQ_VAR(tail) - 1) & EV_SQ_VAR(ring_mask)].poll_events = 0;
  }
  iouring_modify(loop, fd, 0, new_events);
}
#endif

bool evx_is_idling(struct ev_loop* loop) { return idleall; }

bool evx_has_send(struct ev_loop* loop) { return async_pending; }

void evx_hook_backend(struct ev_loop* loop, const evx_backend* hooks, evx_backend* real) {
  if (backend_poll == hooks->poll) return;
  real->modify = backend_modify;
#if EV_USE_IOURING
  if (backend == EVBACKEND_IOURING) real->modify = iouring_modify_cleanly;
#endif
  real->poll = backend_poll;
  backend_modify = hooks->modify;
  backend_poll = hooks->poll;
  /* Otherwise libev would round a short wait up to a millisecond before the hook sees it. */
  backend_mintime = 1e-9;
}

int evx_backend_fd(struct ev_loop* loop) { return backend_fd; }

void evx_apply_changes(struct ev_loop* loop) { fd_reify(loop); }

void evx_submit_changes(struct ev_loop* loop) {
#if EV_USE_KQUEUE && !NODE_EV_LINUX
  /* If a change fails, the list is kept: the next poll submits it again, and libev handles the error. */
  if (kqueue_changecnt && kevent(backend_fd, kqueue_changes, kqueue_changecnt, NULL, 0, NULL) == 0)
    kqueue_changecnt = 0;
#endif
}

bool evx_needs_poll(struct ev_loop* loop) {
  int work = fdchangecnt | postfork | idleall;
#if NODE_EV_LINUX
  work |= epoll_epermcnt | linuxaio_submitcnt | (int)iouring_to_submit;
#endif
#if EV_USE_KQUEUE
  work |= kqueue_changecnt;
#endif
  return work != 0;
}

bool evx_needs_renewal(struct ev_loop* loop) { return postfork != 0; }

bool evx_has_stale_registration(struct ev_loop* loop) { return (postfork & 2) != 0; }

void evx_renew(struct ev_loop* loop) {
  loop_fork(loop);
  /* An earlier renewal may have failed after closing the wake-up descriptor and before reopening it. */
  evpipe_init(loop);
}

void evx_iouring_disable_timeout(struct ev_loop* loop) {
#if EV_USE_IOURING
  /* libev sets its timerfd only for a deadline earlier than `iouring_tfd_to`, so this keeps it from ever doing so. */
  iouring_tfd_to = -1;
#endif
}

void evx_iouring_fetch_overflow(struct ev_loop* loop) {
#if EV_USE_IOURING
  /* The kernel delivers overflowed completions only on IORING_ENTER_GETEVENTS, which libev passes only to sleep. */
  const unsigned cq_overflow_flag = 1U << 1;
  while (EV_SQ_VAR(flags) & cq_overflow_flag) {
    evsys_io_uring_enter(iouring_fd, 0, 0, IORING_ENTER_GETEVENTS, 0, 0);
    if (!iouring_handle_cq(loop)) break;
  }
#endif
}

bool evx_is_pollable(int fd) {
  const int flags = fcntl(fd, F_GETFL);
#ifdef O_PATH
  if (flags >= 0 && (flags & O_PATH)) return false;
#endif
  return flags >= 0;
}

int* evx_own_descriptor(struct ev_loop* loop, int index) {
  int* const places[] = {
    &backend_fd,
    &evpipe[0],
    &evpipe[1],
#if NODE_EV_LINUX
    &timerfd,
    backend == EVBACKEND_IOURING ? &iouring_fd : NULL,
    &iouring_tfd,
#endif
  };
  return index < (int)(sizeof(places) / sizeof(*places)) ? places[index] : NULL;
}

bool evx_holds_files(struct ev_loop* loop) { return (backend & (EVBACKEND_LINUXAIO | EVBACKEND_IOURING)) != 0; }

#if EV_USE_LINUXAIO
/* Waits until a cancelled request has released its file. A kernel thread completes the request, and releases the file
 * just after it has posted the completion; hence the final sleep. */
static void linuxaio_await_cancel(struct ev_loop* loop, const struct iocb* request) {
  struct timespec timeout = {0, 100000000};
  for (;;) {
    struct io_event event;
    const int count = evsys_io_getevents(linuxaio_ctx, 1, 1, &event, &timeout);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return;
    linuxaio_parse_events(loop, &event, 1);
    if (event.data == request->aio_data) break;
  }
  ev_sleep(20e-6);
}
#endif

bool evx_fd_is_registered(struct ev_loop* loop, int fd) {
  return fd >= 0 && fd < anfdmax && (anfds[fd].events || (backend == EVBACKEND_EPOLL && anfds[fd].emask));
}

void evx_fd_let_go(struct ev_loop* loop, int fd) {
  if (fd < 0 || fd >= anfdmax) return;
  const int events = anfds[fd].events;
#if EV_USE_LINUXAIO
  const bool is_in_aio = events && backend == EVBACKEND_LINUXAIO && linuxaio_iocbps[fd]->io.aio_reqprio == 0;
#endif
  anfds[fd].events = 0;
  if (events) backend_modify(loop, fd, events, 0);
  if (anfds[fd].head) fd_change(loop, fd, EV__IOFDSET | EV_ANFD_REIFY);
#if NODE_EV_LINUX
  if (is_in_aio) linuxaio_await_cancel(loop, &linuxaio_iocbps[fd]->io);
  if (backend == EVBACKEND_IOURING && iouring_to_submit) iouring_enter(loop, 0);
  /* libev relies on close(2) to remove the registration, but that does not happen while the file is open elsewhere. */
  if (backend == EVBACKEND_EPOLL && (anfds[fd].emask & (EV_READ | EV_WRITE))) {
    epoll_ctl(backend_fd, EPOLL_CTL_DEL, fd, NULL);
    anfds[fd].emask = 0;
  }
#endif
}

int evx_fd_limit(struct ev_loop* loop) { return anfdmax; }

ev_io* evx_fd_watchers(struct ev_loop* loop, int fd) { return fd >= 0 && fd < anfdmax ? (ev_io*)anfds[fd].head : NULL; }

int evx_changed_fd(struct ev_loop* loop, int index) { return index < fdchangecnt ? fdchanges[index] : -1; }

int evx_fd_interest(struct ev_loop* loop, int fd) {
  int events = 0;
  for (WL watcher = anfds[fd].head; watcher; watcher = watcher->next) events |= ((ev_io*)watcher)->events;
  return events;
}

bool evx_fd_recheck(struct ev_loop* loop, int fd) {
  if (fd < 0 || fd >= anfdmax || !anfds[fd].head) return false;
  fd_change(loop, fd, EV__IOFDSET | EV_ANFD_REIFY);
  return true;
}

void evx_fd_kill(struct ev_loop* loop, int fd) {
  anfds[fd].events = 0;
  fd_kill(loop, fd);
}
