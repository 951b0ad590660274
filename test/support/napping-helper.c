/* A thread that starts ahead of V8's helpers, and so counts as one. When a byte comes on the FIFO that $NAP_FIFO names,
 * it maps pages as V8 does, with a nap after each. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static void* map_slowly(void* fifo) {
  char byte = 0;
  if (read(open(fifo, O_RDWR), &byte, 1) != 1) return NULL;
  for (int i = 0; i < 20; ++i) {
    void* page = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, open("/proc/self/exe", O_RDONLY), 0x10000000);
    madvise(page, 1, MADV_DONTFORK);
    usleep(5000);
  }
  return NULL;
}

__attribute__((constructor)) static void start(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, map_slowly, getenv("NAP_FIFO"));
}
