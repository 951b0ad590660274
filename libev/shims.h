/* Stand-ins for the system calls of ev.c, which internals.c compiles unpatched. */
#ifndef NODE_EV_LIBEV_SHIMS_H
#define NODE_EV_LIBEV_SHIMS_H

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "poll_files.h"

/* JavaScript has already applied LIBEV_FLAGS, from the environment of its own thread. */
#define getenv(name) ((const char*)NULL)

/* When it cleans up after a failure, libev closes descriptors that it never opened, which would overwrite errno. */
static int evx_close(int fd) { return fd < 0 ? 0 : close(fd); }
#define close(fd) evx_close(fd)

/* libev uses F_GETFD to find the descriptor that made a wait fail. That call succeeds on an O_PATH descriptor, so the
 * shim makes it fail. */
#define fcntl(fd, command, ...) \
  ((command) == F_GETFD ? (evx_is_pollable(fd) ? 0 : -1) : fcntl(fd, command, ##__VA_ARGS__))

/* libev asserts on POLLNVAL, but answers EBADF by failing the watchers of closed descriptors. */
static int evx_poll(struct pollfd* fds, nfds_t count, int timeout) {
  const int ready = evx_poll_files(fds, count, timeout);
  for (nfds_t i = 0; ready > 0 && i < count; ++i) {
    if (fds[i].revents & POLLNVAL) {
      errno = EBADF;
      return -1;
    }
  }
  return ready;
}
#define poll(fds, count, timeout) evx_poll(fds, count, timeout)

/* Each loop can have a fake clock, so libev's calls of `get_clock()` and `ev_time()` go to functions that take the
 * caller's `loop`. The macros tell a call from the definition by its `(void)`, and rename the definition. */
#define get_clock(...) EVX_GET_CLOCK_##__VA_ARGS__
#define EVX_GET_CLOCK_void evx_unused_clock(void)
#define EVX_GET_CLOCK_ read_monotonic(loop)
#define ev_time(...) EVX_TIME_##__VA_ARGS__
#define EVX_TIME_void evx_unused_time(void)
#define EVX_TIME_ read_wall(loop)
static double read_monotonic(struct ev_loop* loop);
static double read_wall(struct ev_loop* loop);
/* The renamed `get_clock` calls `ev_time()` with no `loop` in scope. This lets that unused code compile. */
static struct ev_loop* const loop = NULL;

#if EV_USE_TIMERFD
#include <sys/timerfd.h>

/* libev sets this timerfd far ahead of the loop's time, only to be told when the wall clock is set. With a fake time in
 * the past it would expire again and again, so the shim counts from the real time. */
static int evx_timerfd_settime(int fd, int flags, const struct itimerspec* value, struct itimerspec* old) {
  const struct itimerspec far = {.it_value.tv_sec = time(NULL) + 1500001};
  return timerfd_settime(fd, flags, (flags & TFD_TIMER_CANCEL_ON_SET) ? &far : value, old);
}
#define timerfd_settime evx_timerfd_settime
#endif

#if EV_USE_EPOLL
#include <sys/epoll.h>

/* libev asserts on these three errors, but answers any other by failing the watchers. */
static int evx_epoll_ctl(int epoll, int operation, int fd, struct epoll_event* event) {
  const int result = epoll_ctl(epoll, operation, fd, event);
  if (result < 0 && (errno == EBADF || errno == ELOOP || errno == EINVAL)) errno = EIO;
  return result;
}
#define epoll_ctl evx_epoll_ctl
#endif

#endif
