/* Preloaded into both drivers. While VIRTUAL_TIME is set, the main thread's clocks stand at that second. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* Both lie ahead of the real clocks, so that no kernel timer set from them expires. */
static const time_t kMonotonicStart = (time_t)1 << 30;
static const time_t kWallStart = (time_t)1 << 32;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved ones */
int clock_gettime(clockid_t clock, struct timespec* time) {
  const char* seconds = syscall(SYS_gettid) == getpid() ? getenv("VIRTUAL_TIME") : NULL;
  if (!seconds) return (int)syscall(SYS_clock_gettime, clock, time);
  time->tv_sec = (clock == CLOCK_REALTIME ? kWallStart : kMonotonicStart) + strtol(seconds, NULL, 10);
  time->tv_nsec = 0;
  return 0;
}
