/* Just enough io_uring for one thread, on the raw system calls. */
#ifndef BENCH_RING_H
#define BENCH_RING_H

#include <errno.h>
#include <linux/io_uring.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "program.h"

enum { RING_ENTRIES = 1024 };

static struct {
  int fd;
  unsigned unsubmitted;
  unsigned *submit_tail, *complete_head, *complete_tail;
  unsigned complete_mask;
  struct io_uring_sqe* submissions;
  struct io_uring_cqe* completions;
} ring;

/* Where io_uring is forbidden, or the kernel is older than 6.1, the contender is skipped. */
static inline void require_support(int condition, const char* what) {
  if (condition) return;
  printf("{\"skipped\":\"%s failed with errno %d\"}\n", what, errno);
  exit(0);
}

static inline void* map_ring(size_t size, off_t offset) {
  void* memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, ring.fd, offset);
  require_support(memory != MAP_FAILED, "mmap");
  return memory;
}

static inline void open_ring(void) {
  struct io_uring_params layout = {.flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN};
  ring.fd = (int)syscall(SYS_io_uring_setup, RING_ENTRIES, &layout);
  require_support(ring.fd >= 0, "io_uring_setup");
  char* queues = map_ring(layout.sq_off.array + layout.sq_entries * sizeof(unsigned), IORING_OFF_SQ_RING);
  ring.submissions = map_ring(layout.sq_entries * sizeof(struct io_uring_sqe), IORING_OFF_SQES);
  ring.submit_tail = (unsigned*)(queues + layout.sq_off.tail);
  ring.complete_head = (unsigned*)(queues + layout.cq_off.head);
  ring.complete_tail = (unsigned*)(queues + layout.cq_off.tail);
  ring.complete_mask = layout.cq_entries - 1;
  ring.completions = (struct io_uring_cqe*)(queues + layout.cq_off.cqes);
  unsigned* order = (unsigned*)(queues + layout.sq_off.array);
  for (unsigned i = 0; i < layout.sq_entries; i++) order[i] = i;
}

static inline void register_with_ring(unsigned opcode, void* argument, unsigned count) {
  require_support(syscall(SYS_io_uring_register, ring.fd, opcode, argument, count) == 0, "io_uring_register");
}

/* Submits all that is queued, in one call, and waits for `completions`. */
static inline void submit(unsigned completions) {
  __atomic_store_n(ring.submit_tail, *ring.submit_tail + ring.unsubmitted, __ATOMIC_RELEASE);
  long count = syscall(SYS_io_uring_enter, ring.fd, ring.unsubmitted, completions, IORING_ENTER_GETEVENTS, NULL, 0);
  require(count == ring.unsubmitted, "io_uring_enter");
  ring.unsubmitted = 0;
}

static inline void enqueue(struct io_uring_sqe operation) {
  if (ring.unsubmitted == RING_ENTRIES) submit(0);
  ring.submissions[(*ring.submit_tail + ring.unsubmitted++) % RING_ENTRIES] = operation;
}

static inline void for_each_completion(void (*handle)(const struct io_uring_cqe*)) {
  unsigned tail = __atomic_load_n(ring.complete_tail, __ATOMIC_ACQUIRE);
  for (unsigned head = *ring.complete_head; head != tail; head++) {
    const struct io_uring_cqe* completion = &ring.completions[head & ring.complete_mask];
    errno = -completion->res;
    require(completion->res >= 0, "io_uring operation");
    handle(completion);
  }
  __atomic_store_n(ring.complete_head, tail, __ATOMIC_RELEASE);
}

#endif
