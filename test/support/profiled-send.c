// Preloaded so that V8's CPU profiler takes a sample inside each of node-ev's sends: they wait for its SIGPROF.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <sys/syscall.h>

static void awaitSample(void) {
  struct sigaction action;
  sigset_t blocked;
  sigaction(SIGPROF, NULL, &action);
  pthread_sigmask(SIG_BLOCK, NULL, &blocked);
  if (action.sa_handler != SIG_DFL && !sigismember(&blocked, SIGPROF)) sigsuspend(&blocked);
}

long syscall(long number, ...) {
  // Looked up once, since the profiler's signal handler may come here, and must not call dlsym.
  static long (*_Atomic next)(long, ...);
  if (next == NULL) next = (long (*)(long, ...))dlsym(RTLD_NEXT, "syscall");
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; ++i) a[i] = va_arg(list, long);
  va_end(list);
  if (number == SYS_sendto) awaitSample();
  return next(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
