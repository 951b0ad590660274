/* Calls on any descriptor, where XNU answers otherwise than Linux. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses the names */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <libproc.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "xnu.h"

static const nfds_t kMostPolled = 10240;

/* A kqueue looks like a FIFO. It has no inode, and nor has an IP socket. */
int __wrap_fstat64(int fd, struct stat64* status) {
  if (fstat64(fd, status) < 0) return -1;
  const bool is_queue = (status->st_mode & S_IFMT) == 0 && xnu_is_queue(fd);
  const bool is_ip = S_ISSOCK(status->st_mode) && xnu_socket_option(fd, SO_DOMAIN) != AF_UNIX;
  if (is_queue) status->st_mode = S_IFIFO;
  if (is_queue || is_ip) status->st_dev = status->st_ino = 0;
  return 0;
}

int proc_pidfdinfo(int pid, int fd, int flavor, void* answer, int size) {
  struct socket_fdinfo* info = answer;
  struct stat status;
  if (pid != getpid() || flavor != PROC_PIDFDSOCKETINFO || size < (int)sizeof(*info)) return 0;
  if (fstat(fd, &status) < 0 || !S_ISSOCK(status.st_mode)) return 0;
  info->psi.soi_options = xnu_socket_option(fd, SO_ACCEPTCONN) == 1 ? SO_ACCEPTCONN : 0;
  info->psi.soi_proto.pri_in.insi_gencnt = status.st_ino;
  return sizeof(*info);
}

static bool is_refused_device(int fd) {
  struct stat status;
  return fstat(fd, &status) == 0 && S_ISCHR(status.st_mode) && !isatty(fd);
}

/* It is built on kqueue, and calls a device that kqueue refuses an invalid descriptor. */
int __wrap_poll(struct pollfd* entries, nfds_t count, int timeout) {
  if (count > kMostPolled) return fail_with(EINVAL);
  const int ready = poll(entries, count, timeout);
  for (nfds_t i = 0; ready > 0 && i < count; ++i) {
    if (entries[i].revents != 0 && is_refused_device(entries[i].fd)) entries[i].revents = POLLNVAL;
  }
  return ready;
}
/* NOLINTEND(bugprone-reserved-identifier) */
