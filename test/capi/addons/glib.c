/* A GLib main context inside the loop. Before each wait, a prepare watcher turns what GLib wants to poll into
 * watchers; after it, a check watcher collects their events and lets GLib dispatch. */
#include <glib-unix.h>

#include "addon.h"

enum { MAX_DESCRIPTORS = 8 };

typedef struct {
  GMainContext* context;
  ev_prepare prepare;
  ev_check check;
  ev_timer timer;
  ev_io ios[MAX_DESCRIPTORS];
  GPollFD polls[MAX_DESCRIPTORS];
  int poll_count, priority;
  bool is_finished;
  napi_env env;
  napi_ref log;
  int fd;
  GThread* thread;
} Bridge;

static void stop_waiting(EV_P_ Bridge* bridge) {
  for (int i = 0; i < bridge->poll_count; i++) ev_io_stop(loop, &bridge->ios[i]);
  ev_timer_stop(loop, &bridge->timer);
}

static void before_wait(EV_P_ ev_prepare* watcher, int revents) {
  Bridge* bridge = watcher->data;
  int timeout = 0;
  (void)revents;
  stop_waiting(loop, bridge);
  g_main_context_prepare(bridge->context, &bridge->priority);
  bridge->poll_count =
      g_main_context_query(bridge->context, bridge->priority, &timeout, bridge->polls, MAX_DESCRIPTORS);
  if (bridge->poll_count > MAX_DESCRIPTORS) abort();
  for (int i = 0; i < bridge->poll_count; i++) {
    const int wanted = bridge->polls[i].events;
    const int events = (wanted & G_IO_IN ? EV_READ : 0) | (wanted & G_IO_OUT ? EV_WRITE : 0);
    ev_io_init(&bridge->ios[i], NULL, bridge->polls[i].fd, events);
    ev_io_start(loop, &bridge->ios[i]);
  }
  ev_timer_set(&bridge->timer, timeout / 1000.0, 0);
  if (timeout >= 0) ev_timer_start(loop, &bridge->timer);
}

static void take_down(EV_P_ Bridge* bridge) {
  ev_prepare_stop(loop, &bridge->prepare);
  ev_check_stop(loop, &bridge->check);
  g_thread_join(bridge->thread);
  g_main_context_release(bridge->context);
  g_main_context_unref(bridge->context);
  napi_delete_reference(bridge->env, bridge->log);
  free(bridge);
}

/* It has the highest priority, so the io watchers are still pending. */
static void after_wait(EV_P_ ev_check* watcher, int revents) {
  Bridge* bridge = watcher->data;
  for (int i = 0; i < bridge->poll_count; i++) {
    revents = ev_clear_pending(loop, &bridge->ios[i]);
    bridge->polls[i].revents = (revents & EV_READ ? G_IO_IN : 0) | (revents & EV_WRITE ? G_IO_OUT : 0);
  }
  stop_waiting(loop, bridge);
  if (g_main_context_check(bridge->context, bridge->priority, bridge->polls, bridge->poll_count)) {
    g_main_context_dispatch(bridge->context);
  }
  if (bridge->is_finished) take_down(loop, bridge);
}

/* From here on, a program that knows only GLib. Each of its steps sets up the next. */

static gboolean say(Bridge* bridge, const char* text) {
  napi_value value = from_text(bridge->env, text, NAPI_AUTO_LENGTH);
  call(bridge->env, bridge->log, 1, &value);
  return G_SOURCE_REMOVE;
}

static void add_source(Bridge* bridge, GSource* source, GSourceFunc callback) {
  g_source_set_callback(source, callback, bridge, NULL);
  g_source_attach(source, bridge->context);
  g_source_unref(source);
}

static gboolean on_thread_done(gpointer data) {
  ((Bridge*)data)->is_finished = true;
  return say(data, "thread");
}

static gpointer in_thread(gpointer data) {
  g_usleep(2000);
  add_source(data, g_idle_source_new(), on_thread_done);
  return NULL;
}

static gboolean on_readable(gint fd, GIOCondition condition, gpointer data) {
  (void)fd;
  ((Bridge*)data)->thread = g_thread_new("other", in_thread, data);
  return say(data, condition == G_IO_IN ? "readable" : "wrong condition");
}

static gboolean on_timeout(gpointer data) {
  add_source(data, g_unix_fd_source_new(((Bridge*)data)->fd, G_IO_IN), G_SOURCE_FUNC(on_readable));
  return say(data, "timeout");
}

static gboolean on_idle(gpointer data) {
  add_source(data, g_timeout_source_new(5), on_timeout);
  return say(data, "idle");
}

/* (loop, fd, log) */
FUNCTION(start) {
  struct ev_loop* loop = node_ev_loop(env, argv[0]);
  Bridge* bridge = allocate(sizeof(Bridge));
  bridge->env = env;
  bridge->fd = to_int(env, argv[1]);
  bridge->log = hold(env, argv[2]);
  bridge->context = g_main_context_new();
  g_main_context_acquire(bridge->context);
  ev_init(&bridge->timer, NULL);
  ev_prepare_init(&bridge->prepare, before_wait);
  ev_check_init(&bridge->check, after_wait);
  ev_set_priority(&bridge->prepare, EV_MINPRI);
  ev_set_priority(&bridge->check, EV_MAXPRI);
  bridge->prepare.data = bridge->check.data = bridge;
  ev_prepare_start(loop, &bridge->prepare);
  ev_check_start(loop, &bridge->check);
  add_source(bridge, g_idle_source_new(), on_idle);
  return NULL;
}

NAPI_MODULE_INIT() {
  EXPORT(start);
  return exports;
}
