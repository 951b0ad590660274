/* The clocks that a loop reads: the system's, or a fake. A part of internals.c. */

struct clocked_loop {
  struct ev_loop loop;
  bool is_fake;
  /* The fake time, and what it was when libev last read it. */
  evx_time fake;
  evx_time seen;
};

static struct clocked_loop* clocks_of(struct ev_loop* loop) { return (struct clocked_loop*)loop; }

/* On macOS, CLOCK_MONOTONIC is derived from the wall clock, in microseconds. The raw one is the clock of Node and of
 * the alarm. */
#ifdef __MACH__
#define EVX_MONOTONIC CLOCK_MONOTONIC_RAW
#else
#define EVX_MONOTONIC CLOCK_MONOTONIC
#endif

double evx_clock(void) {
  struct timespec now;
  clock_gettime(EVX_MONOTONIC, &now);
  return EV_TS_GET(now);
}

double evx_wall_clock(void) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  const long microseconds = now.tv_nsec / 1000;
  return (double)now.tv_sec + (double)microseconds * 1e-6;
}

/* libev fires a timer only once its time is strictly past, and a fake clock stands still. So libev is given a time that
 * is later by a "hair": a tiny amount, but more than any rounding error. */
static double monotonic_hair(double time) { return 1e-7 + (fabs(time) * 4e-16); }
static double wall_hair(double time) { return 1e-6 + (fabs(time) * 4e-16); }

static double read_monotonic(struct ev_loop* loop) {
  struct clocked_loop* clocks = clocks_of(loop);
  if (!clocks->is_fake) return evx_clock();
  clocks->seen = clocks->fake;
  return clocks->fake.monotonic + monotonic_hair(clocks->fake.monotonic);
}

static double read_wall(struct ev_loop* loop) {
  if (loop && clocks_of(loop)->is_fake) return clocks_of(loop)->fake.wall + wall_hair(clocks_of(loop)->fake.wall);
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  return EV_TS_GET(now);
}

bool evx_is_fake(struct ev_loop* loop) { return clocks_of(loop)->is_fake; }

double evx_now(struct ev_loop* loop) { return evx_is_fake(loop) ? clocks_of(loop)->seen.monotonic : mn_now; }

double evx_wall_now(struct ev_loop* loop) { return evx_is_fake(loop) ? clocks_of(loop)->seen.wall : ev_rt_now; }

double evx_real_now(struct ev_loop* loop) { return evx_is_fake(loop) ? evx_clock() : mn_now; }

double evx_loop_clock(struct ev_loop* loop) {
  return evx_is_fake(loop) ? clocks_of(loop)->fake.monotonic : evx_clock();
}

double evx_loop_wall_clock(struct ev_loop* loop) {
  return evx_is_fake(loop) ? clocks_of(loop)->fake.wall : evx_wall_clock();
}

void evx_set_fake_time(struct ev_loop* loop, const evx_time* time) {
  clocks_of(loop)->is_fake = time != NULL;
  if (time) clocks_of(loop)->fake = *time;
}

void evx_take_step(struct ev_loop* loop, double timer_shift, bool has_wall_stepped) {
  timers_reschedule(loop, timer_shift);
  now_floor = mn_now = read_monotonic(loop);
  ev_rt_now = read_wall(loop);
  rtmn_diff = ev_rt_now - mn_now;
  if (has_wall_stepped) periodics_reschedule(loop);
}

double evx_fake_delay(struct ev_loop* loop) {
  const evx_time now = clocks_of(loop)->fake;
  double timer = timercnt ? ANHE_at(timers[HEAP0]) - now.monotonic : INFINITY;
  double periodic = periodiccnt ? ANHE_at(periodics[HEAP0]) - now.wall : INFINITY;
  if (fabs(timer) < monotonic_hair(now.monotonic) / 2) timer = 0;
  /* Whole microseconds, since a double that counts seconds from the epoch has no finer precision. */
  periodic = round(periodic * 1e6) / 1e6;
  return fmin(timer, periodic);
}
