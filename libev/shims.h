/* Stand-ins for the system calls of ev.c, which internals.c compiles unpatched. */
#ifndef NODE_EV_LIBEV_SHIMS_H
#define NODE_EV_LIBEV_SHIMS_H

#include <errno.h>
#include <poll.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* JavaScript has already applied LIBEV_FLAGS, from the environment of its own thread. */
#define getenv(name) ((const char*)NULL)

/* Cleaning up after a failure, libev closes what it never opened, and that would replace errno. */
static int evx_close(int fd) { return fd < 0 ? 0 : close(fd); }
#define close(fd) evx_close(fd)

/* libev asserts on POLLNVAL, but answers EBADF by failing the watchers of closed descriptors. */
static int evx_poll(struct pollfd* fds, nfds_t count, int timeout) {
  const int ready = poll(fds, count, timeout);
  for (nfds_t i = 0; ready > 0 && i < count; ++i) {
    if (fds[i].revents & POLLNVAL) {
      errno = EBADF;
      return -1;
    }
  }
  return ready;
}
#define poll(fds, count, timeout) evx_poll(fds, count, timeout)

#ifdef __linux__
#include <sys/epoll.h>

/* libev asserts on these three errors, but answers any other by failing the watchers. */
static int evx_epoll_ctl(int epoll, int operation, int fd, struct epoll_event* event) {
  const int result = epoll_ctl(epoll, operation, fd, event);
  if (result < 0 && (errno == EBADF || errno == ELOOP || errno == EINVAL)) errno = EIO;
  return result;
}
#define epoll_ctl evx_epoll_ctl
#endif

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

/* libev compares whole seconds. Nothing else reads its copy, so the nanoseconds can ride in them. */
static int evx_lstat(const char* path, struct stat* status) {
  if (lstat(path, status) < 0) return -1;
  status->st_mtim.tv_sec ^= (time_t)((uint64_t)status->st_mtim.tv_nsec << 33);
  status->st_ctim.tv_sec ^= (time_t)((uint64_t)status->st_ctim.tv_nsec << 33);
  return 0;
}
#define lstat(path, status) evx_lstat(path, status)

#endif
