/* libev's interface, served by a loop of node-ev. For C99 and C++, with GCC or Clang. See docs/c-api.md.
 *
 * Nothing here needs linking: a `struct ev_loop` leads to a table of functions. Get one from `node_ev_loop` in
 * <node_ev.h>. Names that begin with `node_ev_` or `NODE_EV_` and are not in the manual are private. */
#ifndef NODE_EV_EV_H
#define NODE_EV_EV_H

/* ---- The binary interface ----
 * No field below ever moves or changes its meaning, and no watcher grows. A later version only appends to the
 * table, and adds types. node-ev compiles this part into itself, with NODE_EV_LAYOUT_ONLY. */

#define NODE_EV_ABI_VERSION 1

/* The type tag of the external value that holds a `struct ev_loop*`. */
#define NODE_EV_TYPE_TAG \
  { 0x6e6f64652d65762eULL, 0x9c41d7a35be0f268ULL }

typedef double ev_tstamp;

struct node_ev_table;

struct ev_loop {
  const struct node_ev_table* node_ev_table;
};

/* A program reads `active` and `pending`, and owns `data` and `cb`. `ev_init` zeroes the rest but for the id, which
 * is only a hint: with it, the loop finds a watcher that was initialised again while in use. */
#define NODE_EV_WATCHER(type)   \
  int active;                   \
  int pending;                  \
  int priority;                 \
  unsigned int node_ev_id;      \
  struct ev_loop* node_ev_home; \
  void* node_ev_private;        \
  void* node_ev_reserved;       \
  void* data;                   \
  void (*cb)(struct ev_loop * loop, struct type * w, int revents)

/* Any watcher may be used through a pointer to this. */
typedef struct __attribute__((__may_alias__)) ev_watcher {
  NODE_EV_WATCHER(ev_watcher);
} ev_watcher;

typedef struct ev_io {
  NODE_EV_WATCHER(ev_io);
  int fd;
  int events;
} ev_io;

typedef struct ev_timer {
  NODE_EV_WATCHER(ev_timer);
  ev_tstamp at; /* The delay of the next start. */
  ev_tstamp repeat;
} ev_timer;

typedef struct ev_periodic {
  NODE_EV_WATCHER(ev_periodic);
  ev_tstamp at; /* Read it with `ev_periodic_at`. */
  ev_tstamp offset;
  ev_tstamp interval;
  ev_tstamp (*reschedule_cb)(struct ev_periodic* w, ev_tstamp now);
} ev_periodic;

typedef struct ev_signal {
  NODE_EV_WATCHER(ev_signal);
  int signum;
} ev_signal;

typedef struct ev_child {
  NODE_EV_WATCHER(ev_child);
  int flags; /* Whether stops and continues count. */
  int pid;
  int rpid;
  int rstatus;
} ev_child;

typedef struct ev_async {
  NODE_EV_WATCHER(ev_async);
  int sent; /* Read it with `ev_async_pending`. */
} ev_async;

typedef struct ev_idle {
  NODE_EV_WATCHER(ev_idle);
} ev_idle;

typedef struct ev_prepare {
  NODE_EV_WATCHER(ev_prepare);
} ev_prepare;

typedef struct ev_check {
  NODE_EV_WATCHER(ev_check);
} ev_check;

typedef struct ev_fork {
  NODE_EV_WATCHER(ev_fork);
} ev_fork;

typedef struct ev_cleanup {
  NODE_EV_WATCHER(ev_cleanup);
} ev_cleanup;

struct node_ev_table {
  /* The NODE_EV_ABI_VERSION of the node-ev that is running. */
  unsigned int version;

  /* Version 1. */
  /* The same loop as the addon with this `napi_env` is to have it. Null if memory is short. */
  struct ev_loop* (*join)(struct ev_loop* loop, void* env);
  /* `type` is the watcher's own event, such as EV_TIMER. */
  void (*start)(struct ev_loop* loop, void* w, int type);
  void (*stop)(struct ev_loop* loop, void* w);
  void (*timer_again)(struct ev_loop* loop, ev_timer* w);
  ev_tstamp (*timer_remaining)(struct ev_loop* loop, ev_timer* w);
  ev_tstamp (*periodic_at)(struct ev_loop* loop, const ev_periodic* w);
  void (*async_send)(struct ev_loop* loop, ev_async* w);
  void (*feed_event)(struct ev_loop* loop, void* w, int revents);
  void (*feed_fd_event)(struct ev_loop* loop, int fd, int revents);
  void (*feed_signal_event)(struct ev_loop* loop, int signum);
  int (*clear_pending)(struct ev_loop* loop, void* w);
  void (*once)(struct ev_loop* loop, int fd, int events, ev_tstamp timeout, void (*cb)(int, void*), void* arg);
  void (*add_references)(struct ev_loop* loop, int count);
  ev_tstamp (*now)(struct ev_loop* loop);
  void (*now_update)(struct ev_loop* loop);
  int (*run)(struct ev_loop* loop, int flags);
  void (*break_run)(struct ev_loop* loop, int how);
  void (*invoke_pending)(struct ev_loop* loop);
  void (*suspend)(struct ev_loop* loop);
  void (*resume)(struct ev_loop* loop);
  void (*loop_fork)(struct ev_loop* loop);
  void (*verify)(struct ev_loop* loop);
  unsigned int (*backend)(struct ev_loop* loop);
  unsigned int (*iteration)(struct ev_loop* loop);
  unsigned int (*depth)(struct ev_loop* loop);
  unsigned int (*pending_count)(struct ev_loop* loop);
  void** (*userdata)(struct ev_loop* loop);
};

#ifndef NODE_EV_LAYOUT_ONLY

/* ---- libev's names ---- */

#ifdef EV_H_
#error "The <ev.h> of node-ev cannot be mixed with that of libev"
#endif
#define EV_H_

#if defined(EV_COMMON) || defined(EV_CB_DECLARE) || defined(EV_TSTAMP_T) || \
    (defined(EV_MULTIPLICITY) && !EV_MULTIPLICITY)
#error "The <ev.h> of node-ev has one layout: EV_COMMON, EV_CB_DECLARE, EV_TSTAMP_T and EV_MULTIPLICITY=0 do not apply"
#endif

/* Programs count on libev's header for the first two. */
#include <signal.h>
#include <string.h>
#include <sys/select.h>
#include <sys/time.h>

#define EV_VERSION_MAJOR 4
#define EV_VERSION_MINOR 33
#define EV_MINPRI (-2)
#define EV_MAXPRI 2

#undef EV_MULTIPLICITY
#define EV_MULTIPLICITY 1
#ifndef EV_COMPAT3
#define EV_COMPAT3 1
#endif

#define EV_PERIODIC_ENABLE 1
#define EV_SIGNAL_ENABLE 1
#define EV_CHILD_ENABLE 1
#define EV_IDLE_ENABLE 1
#define EV_PREPARE_ENABLE 1
#define EV_CHECK_ENABLE 1
#define EV_FORK_ENABLE 1
#define EV_CLEANUP_ENABLE 1
#define EV_ASYNC_ENABLE 1
#define EV_STAT_ENABLE 0
#define EV_EMBED_ENABLE 0

#define EV_P struct ev_loop* loop
#define EV_P_ EV_P,
#define EV_A loop
#define EV_A_ EV_A,

enum {
  EV_UNDEF = -1,
  EV_NONE = 0,
  EV_READ = 0x1,
  EV_WRITE = 0x2,
  EV_IO = EV_READ,
  EV_TIMER = 0x100,
  EV_PERIODIC = 0x200,
  EV_SIGNAL = 0x400,
  EV_CHILD = 0x800,
  EV_STAT = 0x1000,
  EV_IDLE = 0x2000,
  EV_PREPARE = 0x4000,
  EV_CHECK = 0x8000,
  EV_EMBED = 0x10000,
  EV_FORK = 0x20000,
  EV_CLEANUP = 0x40000,
  EV_ASYNC = 0x80000,
  EV_CUSTOM = 0x1000000,
  EV_ERROR = -0x7fffffff - 1
};

enum { EVRUN_NOWAIT = 1, EVRUN_ONCE = 2 };
enum { EVBREAK_CANCEL = 0, EVBREAK_ONE = 1, EVBREAK_ALL = 2 };
enum { EVFLAG_AUTO = 0 };

enum {
  EVBACKEND_SELECT = 0x1,
  EVBACKEND_POLL = 0x2,
  EVBACKEND_EPOLL = 0x4,
  EVBACKEND_KQUEUE = 0x8,
  EVBACKEND_DEVPOLL = 0x10,
  EVBACKEND_PORT = 0x20,
  EVBACKEND_LINUXAIO = 0x40,
  EVBACKEND_IOURING = 0x80,
  EVBACKEND_ALL = 0xff,
  EVBACKEND_MASK = 0xffff
};

union ev_any_watcher {
  ev_watcher w;
  ev_io io;
  ev_timer timer;
  ev_periodic periodic;
  ev_signal signal;
  ev_child child;
  ev_idle idle;
  ev_prepare prepare;
  ev_check check;
  ev_fork fork;
  ev_cleanup cleanup;
  ev_async async;
};

#ifdef __cplusplus
#define NODE_EV_DEFAULT_ARGUMENT(value) = value
#else
#define NODE_EV_DEFAULT_ARGUMENT(value)
#endif

/* Any watcher. */

#define NODE_EV_BASE(w) ((ev_watcher*)(void*)(w))

static inline void node_ev_clear(ev_watcher* w) {
  w->active = w->pending = w->priority = 0;
  w->node_ev_home = NULL;
  w->node_ev_private = w->node_ev_reserved = NULL;
}

#define ev_init(w, callback) ((void)(node_ev_clear(NODE_EV_BASE(w)), ev_set_cb(w, callback)))
#define ev_is_active(w) (+NODE_EV_BASE(w)->active)
#define ev_is_pending(w) (+NODE_EV_BASE(w)->pending)
#define ev_cb(w) ((w)->cb)
#define ev_set_cb(w, callback) ((w)->cb = (callback))
#define ev_priority(w) (+NODE_EV_BASE(w)->priority)
#define ev_set_priority(w, level) (NODE_EV_BASE(w)->priority = (level))

static inline void ev_invoke(EV_P_ void* w, int revents) { NODE_EV_BASE(w)->cb(loop, NODE_EV_BASE(w), revents); }
static inline void ev_feed_event(EV_P_ void* w, int revents) { loop->node_ev_table->feed_event(loop, w, revents); }
static inline int ev_clear_pending(EV_P_ void* w) { return loop->node_ev_table->clear_pending(loop, w); }

/* Each type: ev_TYPE_start, ev_TYPE_stop, ev_TYPE_set and ev_TYPE_init. */

#define NODE_EV_START_AND_STOP(type, event)                                                             \
  static inline void type##_start(EV_P_ struct type* w) { loop->node_ev_table->start(loop, w, event); } \
  static inline void type##_stop(EV_P_ struct type* w) { loop->node_ev_table->stop(loop, w); }

NODE_EV_START_AND_STOP(ev_io, EV_IO)
NODE_EV_START_AND_STOP(ev_timer, EV_TIMER)
NODE_EV_START_AND_STOP(ev_periodic, EV_PERIODIC)
NODE_EV_START_AND_STOP(ev_signal, EV_SIGNAL)
NODE_EV_START_AND_STOP(ev_child, EV_CHILD)
NODE_EV_START_AND_STOP(ev_idle, EV_IDLE)
NODE_EV_START_AND_STOP(ev_prepare, EV_PREPARE)
NODE_EV_START_AND_STOP(ev_check, EV_CHECK)
NODE_EV_START_AND_STOP(ev_fork, EV_FORK)
NODE_EV_START_AND_STOP(ev_cleanup, EV_CLEANUP)
NODE_EV_START_AND_STOP(ev_async, EV_ASYNC)

#define ev_io_modify(w, mask) ((void)((w)->events = (mask)))
#define ev_io_set(w, descriptor, mask) ((void)((w)->fd = (descriptor)), ev_io_modify(w, mask))
#define ev_timer_set(w, after, every) ((void)((w)->at = (after), (w)->repeat = (every)))
#define ev_periodic_set(w, time, every, reschedule) \
  ((void)((w)->at = 0, (w)->offset = (time), (w)->interval = (every), (w)->reschedule_cb = (reschedule)))
#define ev_signal_set(w, number) ((void)((w)->signum = (number)))
#define ev_child_set(w, process, trace) ((void)((w)->pid = (process), (w)->flags = (trace) ? 1 : 0))
#define ev_idle_set(w) ((void)0)
#define ev_prepare_set(w) ((void)0)
#define ev_check_set(w) ((void)0)
#define ev_fork_set(w) ((void)0)
#define ev_cleanup_set(w) ((void)0)
#define ev_async_set(w) ((void)((w)->sent = 0))

#define ev_io_init(w, callback, descriptor, mask) (ev_init(w, callback), ev_io_set(w, descriptor, mask))
#define ev_timer_init(w, callback, after, every) (ev_init(w, callback), ev_timer_set(w, after, every))
#define ev_periodic_init(w, callback, time, every, reschedule) \
  (ev_init(w, callback), ev_periodic_set(w, time, every, reschedule))
#define ev_signal_init(w, callback, number) (ev_init(w, callback), ev_signal_set(w, number))
#define ev_child_init(w, callback, process, trace) (ev_init(w, callback), ev_child_set(w, process, trace))
#define ev_idle_init(w, callback) ev_init(w, callback)
#define ev_prepare_init(w, callback) ev_init(w, callback)
#define ev_check_init(w, callback) ev_init(w, callback)
#define ev_fork_init(w, callback) ev_init(w, callback)
#define ev_cleanup_init(w, callback) ev_init(w, callback)
#define ev_async_init(w, callback) (ev_init(w, callback), ev_async_set(w))

static inline void ev_timer_again(EV_P_ ev_timer* w) { loop->node_ev_table->timer_again(loop, w); }
static inline ev_tstamp ev_timer_remaining(EV_P_ ev_timer* w) { return loop->node_ev_table->timer_remaining(loop, w); }

static inline void ev_periodic_again(EV_P_ ev_periodic* w) {
  ev_periodic_stop(loop, w);
  ev_periodic_start(loop, w);
}

static inline ev_tstamp node_ev_periodic_at(const ev_periodic* w) {
  return w->node_ev_home ? w->node_ev_home->node_ev_table->periodic_at(w->node_ev_home, w) : w->at;
}
#define ev_periodic_at(w) node_ev_periodic_at((const ev_periodic*)(const void*)(w))

/* These two may be called from any thread, and from a signal handler. */
static inline void ev_async_send(EV_P_ ev_async* w) { loop->node_ev_table->async_send(loop, w); }
#define ev_async_pending(w) __atomic_load_n(&(w)->sent, __ATOMIC_SEQ_CST)

/* The loop. */

static inline ev_tstamp ev_now(EV_P) { return loop->node_ev_table->now(loop); }
static inline void ev_now_update(EV_P) { loop->node_ev_table->now_update(loop); }
static inline void ev_ref(EV_P) { loop->node_ev_table->add_references(loop, 1); }
static inline void ev_unref(EV_P) { loop->node_ev_table->add_references(loop, -1); }
static inline int ev_run(EV_P_ int flags NODE_EV_DEFAULT_ARGUMENT(0)) { return loop->node_ev_table->run(loop, flags); }
static inline void ev_break(EV_P_ int how NODE_EV_DEFAULT_ARGUMENT(EVBREAK_ONE)) {
  loop->node_ev_table->break_run(loop, how);
}
static inline void ev_invoke_pending(EV_P) { loop->node_ev_table->invoke_pending(loop); }
static inline void ev_suspend(EV_P) { loop->node_ev_table->suspend(loop); }
static inline void ev_resume(EV_P) { loop->node_ev_table->resume(loop); }
static inline void ev_loop_fork(EV_P) { loop->node_ev_table->loop_fork(loop); }
static inline void ev_verify(EV_P) { loop->node_ev_table->verify(loop); }
static inline unsigned int ev_backend(EV_P) { return loop->node_ev_table->backend(loop); }
static inline unsigned int ev_iteration(EV_P) { return loop->node_ev_table->iteration(loop); }
static inline unsigned int ev_depth(EV_P) { return loop->node_ev_table->depth(loop); }
static inline unsigned int ev_pending_count(EV_P) { return loop->node_ev_table->pending_count(loop); }
static inline void* ev_userdata(EV_P) { return *loop->node_ev_table->userdata(loop); }
static inline void ev_set_userdata(EV_P_ void* data) { *loop->node_ev_table->userdata(loop) = data; }
static inline void ev_feed_fd_event(EV_P_ int fd, int revents) {
  loop->node_ev_table->feed_fd_event(loop, fd, revents);
}
static inline void ev_feed_signal_event(EV_P_ int signum) { loop->node_ev_table->feed_signal_event(loop, signum); }
static inline void ev_once(EV_P_ int fd, int events, ev_tstamp timeout, void (*cb)(int revents, void* arg), void* arg) {
  loop->node_ev_table->once(loop, fd, events, timeout, cb, arg);
}

/* What needs no loop. Strict C99 hides clock_gettime and nanosleep. */

static inline int ev_version_major(void) { return EV_VERSION_MAJOR; }
static inline int ev_version_minor(void) { return EV_VERSION_MINOR; }

static inline ev_tstamp ev_time(void) {
  struct timeval now;
  gettimeofday(&now, NULL);
  return (ev_tstamp)now.tv_sec + (ev_tstamp)now.tv_usec * 1e-6;
}

static inline void ev_sleep(ev_tstamp seconds) {
  struct timeval delay;
  if (!(seconds > 0)) return;
  if (seconds > 1e8) seconds = 1e8;
  delay.tv_sec = (time_t)seconds;
  delay.tv_usec = (int)((seconds - (ev_tstamp)delay.tv_sec) * 1e6);
  select(0, NULL, NULL, NULL, &delay);
}

/* The names from before libev 4. */
#if EV_COMPAT3
#define EV_TIMEOUT EV_TIMER
#define EVLOOP_NONBLOCK EVRUN_NOWAIT
#define EVLOOP_ONESHOT EVRUN_ONCE
#define EVUNLOOP_CANCEL EVBREAK_CANCEL
#define EVUNLOOP_ONE EVBREAK_ONE
#define EVUNLOOP_ALL EVBREAK_ALL
#define ev_loop(loop, flags) ((void)ev_run(loop, flags))
#define ev_unloop ev_break
#define ev_loop_count ev_iteration
#define ev_loop_depth ev_depth
#define ev_loop_verify ev_verify
#else
typedef struct ev_loop ev_loop;
#endif

/* Each thread has a default loop of its own, so a program that wants one says which: it defines EV_DEFAULT. */
#ifndef EV_DEFAULT
#define EV_DEFAULT (node_ev_needs_you_to_define_EV_DEFAULT)
#endif
#define EV_DEFAULT_ EV_DEFAULT,
#define EV_DEFAULT_UC EV_DEFAULT
#define EV_DEFAULT_UC_ EV_DEFAULT,
#define ev_default_loop(...) (EV_DEFAULT)
#define ev_is_default_loop(loop) ((loop) == (EV_DEFAULT))

/* What is left out. C would take a call of an unknown function, and the addon would fail only when it got there. */
#define NODE_EV_LACKS(name) (node_ev_lacks_##name)
#define ev_loop_new NODE_EV_LACKS(ev_loop_new)
#define ev_loop_destroy NODE_EV_LACKS(ev_loop_destroy)
#define ev_default_destroy NODE_EV_LACKS(ev_default_destroy)
#define ev_default_fork NODE_EV_LACKS(ev_default_fork)
#define ev_supported_backends NODE_EV_LACKS(ev_supported_backends)
#define ev_recommended_backends NODE_EV_LACKS(ev_recommended_backends)
#define ev_embeddable_backends NODE_EV_LACKS(ev_embeddable_backends)
#define ev_set_allocator NODE_EV_LACKS(ev_set_allocator)
#define ev_set_syserr_cb NODE_EV_LACKS(ev_set_syserr_cb)
#define ev_set_invoke_pending_cb NODE_EV_LACKS(ev_set_invoke_pending_cb)
#define ev_set_loop_release_cb NODE_EV_LACKS(ev_set_loop_release_cb)
#define ev_set_io_collect_interval NODE_EV_LACKS(ev_set_io_collect_interval)
#define ev_set_timeout_collect_interval NODE_EV_LACKS(ev_set_timeout_collect_interval)
#define ev_feed_signal NODE_EV_LACKS(ev_feed_signal)
#define ev_walk NODE_EV_LACKS(ev_walk)
#define ev_stat_init NODE_EV_LACKS(ev_stat_init)
#define ev_stat_set NODE_EV_LACKS(ev_stat_set)
#define ev_stat_start NODE_EV_LACKS(ev_stat_start)
#define ev_stat_stop NODE_EV_LACKS(ev_stat_stop)
#define ev_stat_stat NODE_EV_LACKS(ev_stat_stat)
#define ev_embed_init NODE_EV_LACKS(ev_embed_init)
#define ev_embed_set NODE_EV_LACKS(ev_embed_set)
#define ev_embed_start NODE_EV_LACKS(ev_embed_start)
#define ev_embed_stop NODE_EV_LACKS(ev_embed_stop)
#define ev_embed_sweep NODE_EV_LACKS(ev_embed_sweep)

#endif /* NODE_EV_LAYOUT_ONLY */
#endif
