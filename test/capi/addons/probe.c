/* Hands the C API to JavaScript call by call, so that tests can be written there. ../probe.cjs wraps it. */
#include <pthread.h>
#include <spawn.h>
#include <stdatomic.h>
#include <uv.h>

#include "addon.h"

typedef struct {
  union ev_any_watcher as;
  struct ev_loop* loop;
  napi_env env;
  napi_ref callback;
  int type;
} Probe;

static void tell(int revents, void* data) {
  const Probe* probe = data;
  napi_value value = from_double(probe->env, revents);
  call(probe->env, probe->callback, 1, &value);
}

static void on_event(EV_P_ ev_watcher* watcher, int revents) {
  if (loop != ((Probe*)watcher->data)->loop) abort();
  tell(revents, watcher->data);
}

/* The callback gets no events and the time, and gives the next. */
static ev_tstamp reschedule(ev_periodic* watcher, ev_tstamp now) {
  const Probe* probe = watcher->data;
  napi_env env = probe->env;
  const napi_value values[] = {from_double(env, 0), from_double(env, now)};
  return to_double(env, call(env, probe->callback, 2, values));
}

static Probe* to_probe(napi_env env, napi_value value) {
  void* probe = NULL;
  if (napi_get_value_external(env, value, &probe) != napi_ok) abort();
  return probe;
}

static napi_value from_probe(napi_env env, Probe* probe) {
  napi_value value = NULL;
  napi_create_external(env, probe, NULL, NULL, &value);
  return value;
}

/* (loop, type, callback) */
FUNCTION(make) {
  struct ev_loop* loop = node_ev_loop(env, argv[0]);
  if (!loop) return NULL;
  Probe* probe = allocate(sizeof(Probe));
  /* As malloc might leave it. */
  memset(&probe->as, 0xa5, sizeof probe->as);
  probe->as.w.data = probe;
  ev_init(&probe->as.w, on_event);
  probe->loop = loop;
  probe->env = env;
  probe->type = to_int(env, argv[1]);
  probe->callback = hold(env, argv[2]);
  return from_probe(env, probe);
}

/* (probe): a copy of its bytes. */
FUNCTION(copy) {
  Probe* probe = allocate(sizeof(Probe));
  *probe = *to_probe(env, argv[0]);
  return from_probe(env, probe);
}

/* (probe, loop): from now on it names another loop. */
FUNCTION(move) {
  to_probe(env, argv[0])->loop = node_ev_loop(env, argv[1]);
  return NULL;
}

#define BY_TYPE(action)                                               \
  if (type == EV_IO) ev_io_##action(loop, &as->io);                   \
  if (type == EV_TIMER) ev_timer_##action(loop, &as->timer);          \
  if (type == EV_PERIODIC) ev_periodic_##action(loop, &as->periodic); \
  if (type == EV_SIGNAL) ev_signal_##action(loop, &as->signal);       \
  if (type == EV_CHILD) ev_child_##action(loop, &as->child);          \
  if (type == EV_IDLE) ev_idle_##action(loop, &as->idle);             \
  if (type == EV_PREPARE) ev_prepare_##action(loop, &as->prepare);    \
  if (type == EV_CHECK) ev_check_##action(loop, &as->check);          \
  if (type == EV_FORK) ev_fork_##action(loop, &as->fork);             \
  if (type == EV_CLEANUP) ev_cleanup_##action(loop, &as->cleanup);    \
  if (type == EV_ASYNC) ev_async_##action(loop, &as->async)

static void start(EV_P_ union ev_any_watcher* as, int type) { BY_TYPE(start); }
static void stop(EV_P_ union ev_any_watcher* as, int type) { BY_TYPE(stop); }

static void stop_and_free(void* data) {
  Probe* probe = data;
  stop(probe->loop, &probe->as, probe->type);
  free(probe);
}

static void set(union ev_any_watcher* as, int type, double x, double y, int z) {
  if (type == EV_IO) ev_io_set(&as->io, (int)x, (int)y);
  if (type == EV_TIMER) ev_timer_set(&as->timer, x, y);
  if (type == EV_PERIODIC) ev_periodic_set(&as->periodic, x, y, z ? reschedule : NULL);
  if (type == EV_SIGNAL) ev_signal_set(&as->signal, (int)x);
  if (type == EV_CHILD) ev_child_set(&as->child, (int)x, (int)y);
}

/* From a callback of libuv's, where no JavaScript is running and no scope is open. */
static void start_from_libuv(uv_timer_t* timer) {
  Probe* probe = timer->data;
  start(probe->loop, &probe->as, probe->type);
  uv_close((uv_handle_t*)timer, (uv_close_cb)free);
}

static void start_later(Probe* probe, int milliseconds) {
  uv_loop_t* node_loop = NULL;
  uv_timer_t* timer = allocate(sizeof(uv_timer_t));
  napi_get_uv_event_loop(probe->env, &node_loop);
  uv_timer_init(node_loop, timer);
  timer->data = probe;
  uv_timer_start(timer, start_from_libuv, milliseconds, 0);
}

static int spawn_exiting_child(void) {
  char* arguments[] = {"sh", "-c", "exit 7", NULL};
  char* environment[] = {NULL};
  pid_t pid = 0;
  return posix_spawn(&pid, "/bin/sh", NULL, NULL, arguments, environment) == 0 ? pid : -1;
}

/* These threads belong to the process, and outlive the worker that started them. */
static struct {
  pthread_t threads[2];
  atomic_int is_running;
  atomic_int sends;
} senders;

static void* keep_sending(void* data) {
  Probe* probe = data;
  while (senders.is_running) {
    ev_async_send(probe->loop, &probe->as.async);
    senders.sends++;
  }
  return NULL;
}

static void start_senders(Probe* probe) {
  senders.is_running = 1;
  for (int i = 0; i < 2; i++) pthread_create(&senders.threads[i], NULL, keep_sending, probe);
}

/* Lets them go on for a while first. */
FUNCTION(joinSenders) {
  for (const int before = senders.sends; senders.sends - before < 1000;) sched_yield();
  senders.is_running = 0;
  for (int i = 0; i < 2; i++) pthread_join(senders.threads[i], NULL);
  return from_double(env, senders.sends);
}

static Probe* signalled;

static void send_from_handler(int signum) {
  (void)signum;
  ev_async_send(signalled->loop, &signalled->as.async); /* NOLINT(bugprone-signal-handler): it is safe */
}

#define DO(text, action)         \
  if (strcmp(name, text) == 0) { \
    action;                      \
    return NULL;                 \
  }
#define GET(text, value) \
  if (strcmp(name, text) == 0) return from_double(env, value)

/* (probe, name, x, y, z) */
FUNCTION(perform) {
  Probe* probe = to_probe(env, argv[0]);
  union ev_any_watcher* as = &probe->as;
  struct ev_loop* loop = probe->loop;
  char name[32];
  napi_get_value_string_latin1(env, argv[1], name, sizeof name, NULL);
  const double x = to_double(env, argv[2]);
  const double y = to_double(env, argv[3]);
  const double z = to_double(env, argv[4]);
  const int type = probe->type;

  DO("start", start(loop, as, type));
  DO("stop", stop(loop, as, type));
  DO("set", set(as, type, x, y, (int)z));
  DO("init", ev_init(&as->w, on_event));
  DO("free", stop_and_free(probe));
  DO("freeUnstopped", free(probe));
  DO("freeAtExit", napi_add_env_cleanup_hook(env, stop_and_free, probe));
  DO("startLater", start_later(probe, (int)x));
  DO("again", type == EV_TIMER ? ev_timer_again(loop, &as->timer) : ev_periodic_again(loop, &as->periodic));
  DO("setRepeat", as->timer.repeat = x);
  DO("setInterval", as->periodic.interval = x);
  DO("setPriority", ev_set_priority(as, (int)x));
  DO("feed", ev_feed_event(loop, as, (int)x));
  DO("invoke", ev_invoke(loop, as, (int)x));
  DO("send", ev_async_send(loop, &as->async));
  DO("startSenders", start_senders(probe));
  DO("sendOnSignal", (signalled = probe, (void)signal((int)x, send_from_handler)));
  DO("once", ev_once(loop, (int)x, (int)y, z, tell, probe));
  GET("clear", ev_clear_pending(loop, as));
  GET("active", ev_is_active(as));
  GET("pending", ev_is_pending(as));
  GET("priority", ev_priority(as));
  GET("remaining", ev_timer_remaining(loop, &as->timer));
  GET("at", ev_periodic_at(&as->periodic));
  GET("rpid", as->child.rpid);
  GET("rstatus", as->child.rstatus);
  GET("asyncPending", ev_async_pending(&as->async));

  DO("ref", ev_ref(loop));
  DO("unref", ev_unref(loop));
  DO("break", ev_break(loop, (int)x));
  DO("nowUpdate", ev_now_update(loop));
  DO("invokePending", ev_invoke_pending(loop));
  DO("suspend", ev_suspend(loop));
  DO("resume", ev_resume(loop));
  DO("loopFork", ev_loop_fork(loop));
  DO("verify", ev_verify(loop));
  DO("feedFd", ev_feed_fd_event(loop, (int)x, (int)y));
  DO("feedSignal", ev_feed_signal_event(loop, (int)x));
  DO("setUserdata", ev_set_userdata(loop, probe));
  DO("sleep", ev_sleep(x));
  GET("isUserdata", ev_userdata(loop) == probe);
  GET("run", ev_run(loop, (int)x));
  GET("now", ev_now(loop));
  GET("time", ev_time());
  GET("depth", ev_depth(loop));
  GET("iteration", ev_iteration(loop));
  GET("backend", ev_backend(loop));
  GET("pendingCount", ev_pending_count(loop));
  GET("spawn", spawn_exiting_child());
  abort();
}

NAPI_MODULE_INIT() {
  EXPORT(make);
  EXPORT(copy);
  EXPORT(move);
  EXPORT(perform);
  EXPORT(joinSenders);
  return exports;
}
