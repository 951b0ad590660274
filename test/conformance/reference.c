/* Runs the programs of a text file on plain libev and prints their traces. driver.mjs is its twin.
 * Where node-ev departs from libev on purpose, a comment marked "Differs" says how this makes up for it. */
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>
#define EV_STANDALONE 1
#include <ev.c> /* NOLINT(bugprone-suspicious-include): for its queues of pending watchers */

enum { IO, TIMER, IDLE, PREPARE, CHECK, PERIODIC, ASYNC, SIGNAL, FORK, CLEANUP };
enum { PAIRS = 3, FDS = 2 * PAIRS, ITERATIONS_PER_STEP = 5, MAX_WATCHERS = 32, MAX_SCRIPTS = 128, MAX_STEPS = 256 };

static const char* const kKinds[] = {"io",       "timer", "idle",   "prepare", "check",
                                     "periodic", "async", "signal", "fork",    "cleanup"};
static const double kWallStart = 4294967296.0;
static const int kSignals[] = {SIGUSR2, SIGHUP};
static const int kFedEvents[] = {0, EV_READ, EV_WRITE, EV_TIMER, EV_CUSTOM};

typedef struct {
  union ev_any_watcher as;
  int kind;
  bool keepalive, is_unreferenced, was_active;
  /* Of a timer: its deadline before the last poll, and its number among the starts. */
  double deadline;
  int order;
} Watcher;

typedef struct {
  char name[16];
  int watcher, x, y;
} Step;

static struct {
  int length;
  Step steps[MAX_STEPS];
} scripts[MAX_SCRIPTS];

static struct ev_loop* loop;
static Watcher watchers[MAX_WATCHERS];
static ev_fork fork_marker;
static int fds[FDS];
static int watcher_count, script_count, next_script, seconds, fuel, dispatch_depth, start_count;
static bool is_suspended, is_fork_owed, is_destroying;

#define EACH(w) for (Watcher * (w) = watchers; (w) < watchers + watcher_count; ++(w))
#define INDEX(w) ((int)((w)-watchers))

static bool active(const Watcher* w) { return ev_is_active(&w->as.w); }

static void tick(int amount) {
  char text[16];
  seconds += amount;
  (void)snprintf(text, sizeof text, "%d", seconds);
  setenv("VIRTUAL_TIME", text, 1);
}

/* Differs: outside callbacks, timers count from the clock. This is how far the loop's time is behind it. */
static double lag(void) {
  if (dispatch_depth > 0 || is_suspended) return 0;
  /* ev_now can be newer than the time that timers use. A timer later than all others disturbs no heap. */
  ev_timer probe;
  ev_timer_init(&probe, NULL, kWallStart, 0);
  ev_timer_start(loop, &probe);
  const double loop_time = probe.at - kWallStart;
  ev_timer_stop(loop, &probe);
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec - loop_time;
}

/* Differs: neither a periodic nor a callback is given a time that went stale outside the loop. */
static void refresh_time(void) {
  if (lag() > 0) ev_now_update(loop);
}

/* Differs: keepalive is a watcher's flag, made of ev_unref as in Perl's EV. */
static void settle_references(void) {
  EACH(w) {
    const bool wanted = active(w) && !w->keepalive && w->kind != CLEANUP;
    if (wanted != w->is_unreferenced) (wanted ? ev_unref : ev_ref)(loop);
    w->is_unreferenced = wanted;
    w->was_active = active(w);
    if (w->kind == TIMER) w->deadline = w->as.timer.at;
  }
}

static bool has_expired(const Watcher* w) {
  return w->kind == TIMER && w->was_active && ev_is_pending(&w->as.w) && (!active(w) || w->as.timer.at != w->deadline);
}

/* Differs: timers with one deadline fire in the order of their starts. The last in a queue fires first. */
static void order_equal_timers(void) {
  EACH(a) EACH(b) {
    if (!has_expired(a) || !has_expired(b) || a->deadline != b->deadline ||
        ev_priority(&a->as.w) != ev_priority(&b->as.w))
      continue;
    const int place = a->as.w.pending;
    if ((a->order < b->order) == (place > b->as.w.pending)) continue;
    ANPENDING* queue = loop->pendings[ev_priority(&a->as.w) - EV_MINPRI];
    a->as.w.pending = b->as.w.pending;
    b->as.w.pending = place;
    queue[a->as.w.pending - 1].w = &a->as.w;
    queue[place - 1].w = &b->as.w;
  }
}

static void dispatch(struct ev_loop* same_loop) {
  for (int pass = 0; pass < watcher_count; ++pass) order_equal_timers();
  /* Differs: an expired timer has nothing left, where libev keeps how late it was. */
  EACH(w) if (w->kind == TIMER && w->was_active && !active(w)) ev_timer_set(&w->as.timer, 0, w->as.timer.repeat);
  settle_references();
  /* Differs: fork watchers fire once for a fork; libev repeats them after a break or in a nested run. */
  if (ev_clear_pending(loop, &fork_marker)) {
    EACH(w) if (!is_fork_owed) ev_clear_pending(loop, w);
    is_fork_owed = false;
  }
  ++dispatch_depth;
  ev_invoke_pending(same_loop);
  --dispatch_depth;
}

#define SWITCH(w, action, kind_, field) \
  if ((w)->kind == (kind_)) ev_##field##_##action(loop, &(w)->as.field)
#define BY_KIND(w, action)               \
  SWITCH(w, action, IO, io);             \
  SWITCH(w, action, TIMER, timer);       \
  SWITCH(w, action, IDLE, idle);         \
  SWITCH(w, action, PREPARE, prepare);   \
  SWITCH(w, action, CHECK, check);       \
  SWITCH(w, action, PERIODIC, periodic); \
  SWITCH(w, action, ASYNC, async);       \
  SWITCH(w, action, SIGNAL, signal);     \
  SWITCH(w, action, FORK, fork);         \
  SWITCH(w, action, CLEANUP, cleanup)

static double remaining(Watcher* w) { return ev_timer_remaining(loop, &w->as.timer) - (active(w) ? lag() : 0); }

static void start(Watcher* w) {
  if (active(w)) return;
  /* Differs: every start assumes that the descriptor may be a new file. */
  if (w->kind == IO) ev_io_set(&w->as.io, w->as.io.fd, w->as.io.events & (EV_READ | EV_WRITE));
  if (w->kind == TIMER) ev_timer_set(&w->as.timer, remaining(w) + lag(), w->as.timer.repeat);
  if (w->kind == PERIODIC) refresh_time();
  w->order = ++start_count;
  BY_KIND(w, start);
}

/* Returns whether it was active. */
static bool stop(Watcher* w) {
  const bool was_active = active(w);
  const double left = w->kind == TIMER ? remaining(w) : 0;
  BY_KIND(w, stop);
  if (w->kind == TIMER) ev_timer_set(&w->as.timer, left, w->as.timer.repeat);
  return was_active;
}

static int interval(int y) { return y % 6 > 2 ? y % 6 - 2 : 0; }

static void set(Watcher* w, int x, int y) {
  if (w->kind != IO && w->kind != TIMER && w->kind != PERIODIC && w->kind != SIGNAL) return;
  const bool restarts = active(w) && stop(w);
  const double at = interval(y) ? x % 3 : kWallStart + seconds + x % 6 - 1;
  if (w->kind == IO) ev_io_set(&w->as.io, fds[x % FDS], y % 4);
  if (w->kind == TIMER) ev_timer_set(&w->as.timer, x % 6 - 1, interval(y));
  if (w->kind == PERIODIC) ev_periodic_set(&w->as.periodic, at, interval(y), NULL);
  if (w->kind == SIGNAL) ev_signal_set(&w->as.signal, kSignals[x % 2]);
  if (restarts) start(w);
}

static void again(Watcher* w) {
  if (w->kind == PERIODIC) {
    refresh_time();
    ev_periodic_again(loop, &w->as.periodic);
  }
  if (w->kind != TIMER) return;
  const double repeat = w->as.timer.repeat;
  const double left = remaining(w);
  if (repeat > 0) w->as.timer.repeat += lag();
  w->order = ++start_count;
  ev_timer_again(loop, &w->as.timer);
  w->as.timer.repeat = repeat;
  if (!active(w)) ev_timer_set(&w->as.timer, left, repeat);
}

static void set_priority(Watcher* w, int priority) {
  /* Differs: a send outlives the restart. */
  const bool resends =
      w->kind == ASYNC && active(w) && ((ev_clear_pending(loop, w) & EV_ASYNC) || ev_async_pending(&w->as.async));
  const bool restarts = active(w) && stop(w);
  /* Differs: libev forbids this for a pending watcher; an inactive one takes its event along. */
  const bool is_pending = ev_is_pending(&w->as.w);
  const int revents = ev_clear_pending(loop, w);
  ev_set_priority(&w->as.w, priority);
  if (is_pending) ev_feed_event(loop, w, revents);
  if (restarts) start(w);
  if (resends) ev_async_send(loop, &w->as.async);
}

static void open_pair(int* pair) {
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair) < 0) abort();
}

static void reopen(const int* pair) {
  bool restarts[MAX_WATCHERS] = {false};
  int fresh[2];
  EACH(w) {
    const bool is_user = w->kind == IO && (w->as.io.fd == pair[0] || w->as.io.fd == pair[1]);
    restarts[INDEX(w)] = is_user && active(w) && stop(w);
  }
  close(pair[0]);
  close(pair[1]);
  open_pair(fresh);
  printf("same numbers %d\n", fresh[0] == pair[0] && fresh[1] == pair[1]);
  EACH(w) if (restarts[INDEX(w)]) start(w);
}

static ev_prepare guard;
static ev_idle spinner;
static ev_signal catchers[2];

static void query(Watcher* asked) {
  /* Differs: ev_pending_count also counts cleared events and libev's own watchers. */
  int pending = (ev_is_pending(&guard) != 0) + (ev_is_pending(&spinner) != 0);
  for (int i = 0; i < 2; ++i) pending += ev_is_pending(&catchers[i]) != 0;
  printf("state ");
  EACH(w) {
    pending += ev_is_pending(&w->as.w) != 0;
    printf("%d", active(w) + 2 * (ev_is_pending(&w->as.w) != 0));
  }
  double time = asked->kind == TIMER ? remaining(asked) : 0;
  if (asked->kind == PERIODIC && active(asked)) time = ev_periodic_at(&asked->as.periodic) - kWallStart;
  printf(" %d %u %u %.17g %.17g\n", pending, ev_depth(loop), ev_iteration(loop), ev_now(loop) - kWallStart, time);
}

#define ON(text) if (strcmp(step->name, text) == 0)

static void perform(const Step* step, Watcher* self) {
  static char buffer[4096];
  Watcher* w = step->watcher < 0 ? self : &watchers[step->watcher];
  const int x = step->x;
  const int y = step->y;
  if (!w) abort();
  printf("%s %d %d %d\n", step->name, INDEX(w), x, y);
  ON("start") start(w);
  ON("stop") stop(w);
  ON("set") set(w, x, y);
  ON("again") again(w);
  ON("repeat") if (w->kind == TIMER) w->as.timer.repeat = interval(y);
  ON("priority") set_priority(w, x % 5 - 2);
  ON("keepalive") w->keepalive = x % 3 == 0;
  ON("feed") ev_feed_event(loop, w, kFedEvents[x % 5]);
  ON("feedFd") ev_feed_fd_event(loop, fds[x % FDS], y % 4);
  ON("feedSignal") ev_feed_signal_event(loop, kSignals[x % 2]);
  ON("clear") printf("cleared %d\n", ev_clear_pending(loop, w));
  ON("write") if (write(fds[x % FDS], buffer, 1) != 1) abort();
  ON("drain") printf("read %zd\n", read(fds[x % FDS], buffer, sizeof buffer));
  ON("reopen") reopen(&fds[(size_t)(x % PAIRS) * 2]);
  ON("kill") kill(getpid(), kSignals[0]);
  ON("send") EACH(each) if (each->kind == ASYNC && active(each)) ev_async_send(loop, &each->as.async);
  ON("tick") tick(x % 4);
  ON("query") query(w);
  ON("invoke") ev_invoke(loop, w, EV_CUSTOM);
  ON("invokePending") refresh_time(), dispatch(loop);
  ON("break") ev_break(loop, x % 3);
  ON("run") {
    refresh_time();
    const bool is_alive = ev_run(loop, x % 4);
    printf("ran %d %d %u\n", x % 4, is_alive, ev_iteration(loop));
  }
  ON("nowUpdate") ev_now_update(loop);
  ON("suspend") ev_suspend(loop), is_suspended = true;
  ON("resume") ev_resume(loop), is_suspended = false;
  ON("loopFork") ev_loop_fork(loop), is_fork_owed = true;
  settle_references();
}

static void on_event(struct ev_loop* same_loop, ev_watcher* watcher, int revents) {
  Watcher* w = (Watcher*)watcher;
  if (is_destroying) {
    printf("cleanup %d %d\n", INDEX(w), revents);
    return;
  }
  printf("fire %d %s %d %d depth %u\n", INDEX(w), kKinds[w->kind], revents, active(w), ev_depth(same_loop));
  const int script = next_script++;
  for (int i = 0; script < script_count && i < scripts[script].length; ++i) perform(&scripts[script].steps[i], w);
}

static void on_guard(struct ev_loop* same_loop, ev_prepare* watcher, int revents) {
  (void)watcher, (void)revents;
  tick(1);
  if (--fuel < 0) ev_break(same_loop, EVBREAK_ALL);
}

static void ignore(struct ev_loop* same_loop, ev_watcher* watcher, int revents) {}

#define START_UNCOUNTED(kind, watcher)     \
  ev_init((ev_watcher*)(watcher), ignore); \
  ev_set_priority(watcher, EV_MINPRI);     \
  ev_##kind##_start(loop, watcher);        \
  ev_unref(loop)

static void set_up(unsigned flags) {
  seconds = 0;
  tick(0);
  next_script = 1;
  is_fork_owed = is_destroying = false;
  loop = ev_loop_new(flags | EVFLAG_NOENV);
  if (!loop) abort();
  ev_set_invoke_pending_cb(loop, dispatch);
  ev_prepare_init(&guard, on_guard);
  ev_prepare_start(loop, &guard);
  ev_unref(loop);
  START_UNCOUNTED(idle, &spinner);
  START_UNCOUNTED(fork, &fork_marker);
  for (int i = 0; i < 2; ++i) {
    ev_signal_set(&catchers[i], kSignals[i]);
    START_UNCOUNTED(signal, &catchers[i]);
  }
  for (int i = 0; i < FDS; i += 2) open_pair(&fds[i]);
  EACH(w) {
    ev_init(&w->as.w, on_event);
    if (w->kind == IO) ev_io_set(&w->as.io, fds[0], EV_READ);
    if (w->kind == TIMER) ev_timer_set(&w->as.timer, 1, 0);
    if (w->kind == PERIODIC) ev_periodic_set(&w->as.periodic, 0, 2, NULL);
    if (w->kind == SIGNAL) ev_signal_set(&w->as.signal, kSignals[0]);
  }
}

static void tear_down(void) {
  /* libev's note of a signal that came outlives the loop, unless it is fed. */
  ev_feed_signal_event(loop, kSignals[0]);
  for (int i = 0; i < 2; ++i) ev_signal_stop(loop, &catchers[i]);
  /* Differs: destroying drops the pending events, and fires the cleanup watchers alone. */
  EACH(w) w->kind == CLEANUP ? ev_clear_pending(loop, w) : stop(w);
  printf("destroy\n");
  is_destroying = true;
  ev_loop_destroy(loop);
  for (int i = 0; i < FDS; ++i) close(fds[i]);
  printf("\n");
}

static const char* next_word(void) {
  static char word[16];
  return scanf("%15s", word) == 1 ? word : "0";
}

static int next_number(int limit) {
  const long number = strtol(next_word(), NULL, 10);
  if (number > limit) abort();
  return (int)number;
}

static bool read_program(void) {
  watcher_count = next_number(MAX_WATCHERS);
  EACH(w)* w = (Watcher){.kind = next_number(CLEANUP), .keepalive = true};
  script_count = next_number(MAX_SCRIPTS);
  for (int i = 0; i < script_count; ++i) {
    scripts[i].length = next_number(MAX_STEPS);
    for (Step* step = scripts[i].steps; step < scripts[i].steps + scripts[i].length; ++step) {
      (void)snprintf(step->name, sizeof step->name, "%s", next_word());
      step->watcher = next_number(watcher_count - 1);
      step->x = next_number(60);
      step->y = next_number(60);
    }
  }
  return watcher_count > 0;
}

int main(int argc, char** argv) {
  if (argc != 3 || !freopen(argv[1], "r", stdin)) return 2;
  while (read_program()) {
    set_up(strtoul(argv[2], NULL, 10));
    for (int i = 0; i < scripts[0].length; ++i) {
      fuel = ITERATIONS_PER_STEP;
      perform(&scripts[0].steps[i], NULL);
    }
    tear_down();
  }
  return 0;
}
