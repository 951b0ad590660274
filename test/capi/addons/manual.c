/* What libev's manual promises of ev_now and of ev_loop_fork. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "addon.h"

/* By how much ev_now is behind the time before the call, and ahead of the time after it. */
FUNCTION(behind) {
  struct ev_loop* loop = node_ev_loop(env, argv[0]);
  const ev_tstamp before = ev_time();
  return from_double(env, before - ev_now(loop));
}

FUNCTION(ahead) {
  const ev_tstamp now = ev_now(node_ev_loop(env, argv[0]));
  return from_double(env, now - ev_time());
}

static volatile sig_atomic_t progress;

static void on_signal(int number) { progress += number == SIGHUP; }

static void on_fork(EV_P_ ev_fork* watcher, int revents) {
  progress += revents == EV_FORK ? 10 : 0;
  ev_fork_stop(EV_A_ watcher);
}

static void on_timer(EV_P_ ev_timer* timer, int revents) {
  progress += revents == EV_TIMER && !ev_is_active(timer) ? 100 : 0;
  ev_break(EV_A_ EVBREAK_ALL);
}

/* Returns the wait status of a child that runs the loop. */
FUNCTION(forkAndRun) {
  struct ev_loop* loop = node_ev_loop(env, argv[0]);
  const pid_t pid = fork();
  if (pid == 0) {
    ev_fork forked;
    ev_timer timer;
    alarm(20);
    signal(SIGHUP, on_signal);
    ev_loop_fork(loop);
    ev_fork_init(&forked, on_fork);
    ev_fork_start(loop, &forked);
    ev_timer_init(&timer, on_timer, 0.001, 0);
    ev_timer_start(loop, &timer);
    ev_run(loop, 0);
    raise(SIGHUP);
    _exit(progress);
  }
  int status = -1;
  waitpid(pid, &status, 0);
  return from_double(env, status);
}

NAPI_MODULE_INIT() {
  EXPORT(behind);
  EXPORT(ahead);
  EXPORT(forkAndRun);
  return exports;
}
