// Preloaded so that the first send of any thread but the main one raises SIGTERM and never returns. That thread then
// keeps its locks, as one does that waits for a lock of the code which the signal has interrupted.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

long syscall(long number, ...) {
  static long (*_Atomic next)(long, ...);
  if (next == NULL) next = (long (*)(long, ...))dlsym(RTLD_NEXT, "syscall");
  if (number == SYS_sendto && next(SYS_gettid) != getpid()) {
    kill(getpid(), SIGTERM);
    for (;;) pause();
  }
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; ++i) a[i] = va_arg(list, long);
  va_end(list);
  return next(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
