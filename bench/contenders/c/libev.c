/* The tasks of ../../tasks on plain libev. Variants: `plain` uses read and write, `recv` uses recv and send. */
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "program.h"
#include "server.h"

static int fired;
static int wanted;

static void on_timer(EV_P_ UNUSED ev_timer* timer, UNUSED int revents) { fired++; }

static void start_timer(ev_timer* timer, double after, double repeat) {
  ev_timer_init(timer, on_timer, after, repeat);
  ev_timer_start(loop, timer);
}

static void stop_timers(ev_timer* timers, int count) {
  for (int i = 0; i < count; i++) ev_timer_stop(loop, &timers[i]);
  ev_run(loop, EVRUN_NOWAIT);
}

static int count_active(ev_timer* timers, int count) {
  int active = 0;
  for (int i = 0; i < count; i++) active += ev_is_active(&timers[i]) != 0;
  return active;
}

static void overhead(int count) {
  fired = 0;
  double start = now();
  ev_timer* timers = allocate(count, sizeof(ev_timer));
  for (int i = 0; i < count; i++) start_timer(&timers[i], 0, 0);
  double create = lap(&start, count);
  ev_run(loop, 0);
  double fire = lap(&start, count);
  stop_timers(timers, count);
  double stop = lap(&start, count);
  SET_OUTCOME("\"fired\":%d", "\"total\":%f,\"create\":%f,\"fire\":%f,\"stop\":%f", fired, create + fire + stop, create,
              fire, stop);
  free(timers);
}

static void timeouts(int count) {
  long long checksum = 0;
  double start = now();
  ev_timer* timers = allocate(count, sizeof(ev_timer));
  for (int i = 0; i < count; i++) {
    int milliseconds = 30000 + i % 60000 * 7919 % 60000;
    start_timer(&timers[i], milliseconds / 1e3, milliseconds / 1e3);
    checksum += milliseconds;
  }
  ev_run(loop, EVRUN_NOWAIT);
  double create = lap(&start, count);
  for (int i = 0; i < count; i++) ev_timer_again(loop, &timers[i]);
  ev_run(loop, EVRUN_NOWAIT);
  double reset = lap(&start, count);
  int active = count_active(timers, count);
  start = now();
  stop_timers(timers, count);
  double stop = lap(&start, count);
  SET_OUTCOME("\"active\":%d,\"left\":%d,\"fired\":%d,\"checksum\":%lld",
              "\"total\":%f,\"create\":%f,\"reset\":%f,\"stop\":%f", active, count_active(timers, count), fired,
              checksum, create + reset + stop, create, reset, stop);
  free(timers);
}

/* Zero where there is no /proc. */
static double resident_bytes(void) {
  long pages = 0;
  FILE* statm = fopen("/proc/self/statm", "r");
  if (statm == NULL) return 0;
  require(fscanf(statm, "%*d %ld", &pages) == 1, "statm");
  fclose(statm);
  return (double)pages * (double)sysconf(_SC_PAGESIZE);
}

static void memory(int count) {
  double before = resident_bytes();
  ev_timer* timers = allocate(count, sizeof(ev_timer));
  for (int i = 0; i < count; i++) start_timer(&timers[i], 3600, 0);
  SET_OUTCOME("\"active\":%d", "\"memory\":%f", count_active(timers, count), (resident_bytes() - before) / count);
  stop_timers(timers, count);
  free(timers);
}

static int uses_recv;

static void write_token(Pair* pair, const unsigned char* token) {
  require((uses_recv ? send(pair->write_fd, token, 1, 0) : write(pair->write_fd, token, 1)) == 1, "write");
}

static void on_readable(EV_P_ ev_io* reader, UNUSED int revents) {
  unsigned char input[MAX_TOKENS];
  long length = uses_recv ? recv(reader->fd, input, sizeof input, 0) : read(reader->fd, input, sizeof input);
  handle_read((Pair*)reader, input, length);
}

static struct {
  double delay, started_at;
  double* lateness;
} precise;

static void start_precisely(ev_timer* timer) {
  precise.started_at = now();
  ev_now_update(loop);
  ev_timer_set(timer, precise.delay / 1e6, 0);
  ev_timer_start(loop, timer);
}

static void on_precise_timer(EV_P_ ev_timer* timer, UNUSED int revents) {
  precise.lateness[fired++] = (now() - precise.started_at) / 1e3 - precise.delay;
  if (fired < wanted) start_precisely(timer);
}

static int compare_doubles(const void* left, const void* right) {
  return (*(const double*)left > *(const double*)right) - (*(const double*)left < *(const double*)right);
}

static double cpu_percent(double cpu_start, double start) {
  return 100 * (nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - cpu_start) / (now() - start);
}

static void precision(int count) {
  static ev_timer timer;
  fired = 0;
  wanted = count;
  precise.delay = parameter("microseconds");
  precise.lateness = allocate(count, sizeof(double));
  ev_init(&timer, on_precise_timer);
  double start = now(), cpu_start = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
  start_precisely(&timer);
  ev_run(loop, 0);
  double cpu = cpu_percent(cpu_start, start);
  qsort(precise.lateness, count, sizeof(double), compare_doubles);
  int early = 0;
  while (early < count && precise.lateness[early] < 0) early++;
  SET_OUTCOME("\"fired\":%d", "\"lateness\":%f,\"p99\":%f,\"early\":%d,\"cpu\":%f", fired, precise.lateness[count / 2],
              precise.lateness[count * 99 / 100], early, cpu);
  free(precise.lateness);
}

static void on_idle(EV_P_ ev_idle* watcher, UNUSED int revents) {
  if (++fired == wanted) ev_idle_stop(EV_A_ watcher);
}

static void idle(int count) {
  static ev_idle watcher;
  fired = 0;
  wanted = count;
  double start = now();
  ev_idle_init(&watcher, on_idle);
  ev_idle_start(loop, &watcher);
  ev_run(loop, 0);
  SET_OUTCOME("\"iterations\":%d", "\"iteration\":%f", fired, lap(&start, count));
}

static struct ev_loop* other_loop;
static ev_async question, answer;
static atomic_int answered;

static void on_question(EV_P_ ev_async* watcher, UNUSED int revents) {
  answered++;
  ev_async_send(watcher->data, &answer);
}

static void on_answer(EV_P_ UNUSED ev_async* watcher, UNUSED int revents) {
  if (++fired < wanted) {
    ev_async_send(other_loop, &question);
  } else {
    ev_break(EV_A_ EVBREAK_ONE);
  }
}

static void* run_loop(void* own_loop) {
  ev_run(own_loop, 0);
  return NULL;
}

static void start_other_thread(void) {
  other_loop = ev_loop_new(EVFLAG_AUTO);
  require(other_loop != NULL, "ev_loop_new");
  ev_async_init(&question, on_question);
  question.data = loop;
  ev_async_start(other_loop, &question);
  ev_async_init(&answer, on_answer);
  ev_async_start(loop, &answer);
  pthread_t thread;
  require(pthread_create(&thread, NULL, run_loop, other_loop) == 0, "pthread_create");
}

static void wake_up(int count) {
  fired = 0;
  answered = 0;
  wanted = count;
  double start = now(), cpu_start = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
  ev_async_send(other_loop, &question);
  ev_run(loop, 0);
  double cpu = cpu_percent(cpu_start, start);
  SET_OUTCOME("\"answered\":%d,\"received\":%d", "\"trip\":%f,\"cpu\":%f", (int)answered, fired, lap(&start, count),
              cpu);
}

int main(int argc, char** argv) {
  begin_program(argc, argv);
  if (is_task("overhead")) after_warm_up(overhead);
  if (is_task("timeouts")) after_warm_up(timeouts);
  if (is_task("memory")) memory(parameter("count"));
  if (is_task("precision")) after_warm_up(precision);
  if (is_task("idle")) after_warm_up(idle);
  if (is_task("wake-up")) {
    start_other_thread();
    after_warm_up(wake_up);
  }
  if (is_task("server")) {
    uses_recv = is_variant("recv");
    open_pairs(on_readable);
    after_warm_up(pass_tokens);
  }
  puts(outcome);
  return 0;
}
