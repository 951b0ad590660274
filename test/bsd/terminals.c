/* Before macOS 15, the master of a pseudo-terminal refuses most requests until its slave has been opened. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses the names */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include "xnu.h"

/* The newest master of this thread, for as long as its slave has not been opened. */
static _Thread_local int lone_master = -1;
static _Thread_local char slave_name[64];

static bool is_lone_master(int fd) {
  char name[sizeof(slave_name)];
  return fd == lone_master && ptsname_r(fd, name, sizeof(name)) == 0 && strcmp(name, slave_name) == 0;
}

int __wrap_posix_openpt(int flags) {
  lone_master = posix_openpt(flags);
  if (lone_master >= 0) ptsname_r(lone_master, slave_name, sizeof(slave_name));
  return lone_master;
}

int __wrap_open64(const char* path, int flags, mode_t mode) {
  if (strcmp(path, slave_name) == 0) lone_master = -1;
  return open64(path, flags, mode);
}

int __wrap_fcntl64(int fd, int command, long argument) {
  return command == F_SETFL && is_lone_master(fd) ? fail_with(ENOTTY) : fcntl64(fd, command, argument);
}

int __wrap_ioctl(int fd, unsigned long request, void* argument) {
  return is_lone_master(fd) ? fail_with(ENOTTY) : ioctl(fd, request, argument);
}
/* NOLINTEND(bugprone-reserved-identifier) */
