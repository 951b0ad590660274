// Preloaded so that node-ev's sends fail with ENOBUFS, as under memory pressure, REFUSALS times.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>

static int refuses(void) {
  static atomic_long count;
  const char* refusals = getenv("REFUSALS");
  if (refusals == NULL || count++ >= strtol(refusals, NULL, 10)) return 0;
  errno = ENOBUFS;
  return 1;
}

long syscall(long number, ...) {
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; ++i) a[i] = va_arg(list, long);
  va_end(list);
  if (number == SYS_sendto && refuses()) return -1;
  return ((long (*)(long, ...))dlsym(RTLD_NEXT, "syscall"))(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

ssize_t send(int fd, const void* data, size_t size, int flags) {
  return refuses() ? -1 : sendto(fd, data, size, flags, NULL, 0);
}
