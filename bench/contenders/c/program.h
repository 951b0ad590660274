/* What every C contender is: `program VARIANT TASK NAME=NUMBER...` prints one outcome. */
#ifndef BENCH_PROGRAM_H
#define BENCH_PROGRAM_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ev.h"

#define UNUSED __attribute__((unused))

static char** arguments;
static struct ev_loop* loop;
static char outcome[512];

/* A later outcome replaces an earlier one, as the timed run does its warm-up. */
#define SET_OUTCOME(work, metrics, ...) \
  snprintf(outcome, sizeof outcome, "{\"work\":{" work "},\"metrics\":{" metrics "}}", __VA_ARGS__)

static inline void require(int condition, const char* what) {
  if (condition) return;
  perror(what);
  exit(1);
}

static inline void begin_program(int argc, char** argv) {
  require(argc >= 3, "arguments");
  arguments = argv;
  loop = ev_loop_new(EVFLAG_AUTO);
  require(loop != NULL, "ev_loop_new");
}

static inline int is_variant(const char* name) { return strcmp(arguments[1], name) == 0; }

static inline int is_task(const char* name) { return strcmp(arguments[2], name) == 0; }

static inline int parameter(const char* name) {
  size_t length = strlen(name);
  for (char** each = arguments + 3; *each != NULL; each++) {
    if (strncmp(*each, name, length) == 0 && (*each)[length] == '=') return atoi(*each + length + 1);
  }
  fprintf(stderr, "The parameter %s is missing\n", name);
  exit(1);
}

static inline void after_warm_up(void (*run)(int count)) {
  run(parameter("warmup"));
  run(parameter("count"));
}

static inline void* allocate(size_t count, size_t size) {
  void* memory = calloc(count, size);
  require(memory != NULL, "calloc");
  return memory;
}

static inline double nanoseconds(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static inline double now(void) { return nanoseconds(CLOCK_MONOTONIC); }

/* Nanoseconds since `*start` for each of `count` operations. The next lap starts here. */
static inline double lap(double* start, int count) {
  double before = *start;
  *start = now();
  return (*start - before) / count;
}

#endif
