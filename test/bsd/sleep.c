/* A Mac whose lid is closed. With XNU_SLEEPS set, it sleeps through every timer of more than 30 s, in no time. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses the names */
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "xnu.h"

static bool sleeps;
static atomic_long slept_seconds;

__attribute__((constructor)) static void read_setting(void) {
  sleeps = getenv("XNU_SLEEPS") != NULL;
  /* Node's clock cannot follow, so the two differ from the start, and the package uses only the addon's. */
  slept_seconds = sleeps;
}

double xnu_sleep_through(double seconds) {
  if (!sleeps || seconds <= 30) return 0;
  slept_seconds += (long)seconds + 1;
  return seconds;
}

/* The clocks run on during sleep. */
int __wrap_clock_gettime(clockid_t clock, struct timespec* time) {
  const int result = clock_gettime(clock, time);
  time->tv_sec += slept_seconds;
  return result;
}
/* NOLINTEND(bugprone-reserved-identifier) */
