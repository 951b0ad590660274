// Preloaded so that a program can stop the system's clocks, as it sees them: no stall of the machine then takes time.
// While CLOCK_STOPPED_AT is not empty, the monotonic clock reads that many nanoseconds, plus the delay of every short
// timerfd that has been set meanwhile. The wall clock keeps its distance from it.
#define _GNU_SOURCE
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

static const long long kSecond = 1000000000;
// A real timer rings a little late, and libev fires only what is past.
static const long long kLatency = 1000;
// A loop also sets longer alarms, as a limit to a wait that something else ends.
static const long long kLongestDelay = kSecond / 10;
static long long wallOffset;
static atomic_llong delays;

static long long nanosecondsOf(struct timespec time) { return (time.tv_sec * kSecond) + time.tv_nsec; }

static long long readClock(clockid_t clock) {
  struct timespec time = {0, 0};
  syscall(SYS_clock_gettime, clock, &time);
  return nanosecondsOf(time);
}

__attribute__((constructor)) static void noteWallOffset(void) {
  wallOffset = readClock(CLOCK_REALTIME) - readClock(CLOCK_MONOTONIC);
}

static long long stoppedAt(void) {
  const char* text = getenv("CLOCK_STOPPED_AT");
  return text == NULL ? 0 : strtoll(text, NULL, 10);
}

int clock_gettime(clockid_t clock, struct timespec* time) {
  const long long start = clock == CLOCK_MONOTONIC || clock == CLOCK_REALTIME ? stoppedAt() : 0;
  if (start == 0) return (int)syscall(SYS_clock_gettime, clock, time);
  const long long now = start + delays + (clock == CLOCK_REALTIME ? wallOffset : 0);
  *time = (struct timespec){now / kSecond, now % kSecond};
  return 0;
}

int timerfd_settime(int fd, int flags, const struct itimerspec* setting, struct itimerspec* old) {
  const long long delay = nanosecondsOf(setting->it_value);
  if (flags == 0 && delay > 0 && delay < kLongestDelay && stoppedAt() != 0) delays += delay + kLatency;
  return (int)syscall(SYS_timerfd_settime, fd, flags, setting, old);
}
