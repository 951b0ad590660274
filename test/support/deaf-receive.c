// Preloaded so that no receive of io_uring ever completes: each is pointed at a socket that stays silent.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <linux/io_uring.h>
#include <stdarg.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef void* (*Map)(void*, size_t, int, int, int, off_t);
typedef long (*Call)(long, ...);

static struct io_uring_sqe* requests;
static size_t request_count;
static int silent[2];

void* mmap64(void* address, size_t size, int protection, int flags, int fd, off_t offset) {
  void* start = ((Map)dlsym(RTLD_NEXT, "mmap64"))(address, size, protection, flags, fd, offset);
  if (offset == IORING_OFF_SQES && socketpair(AF_UNIX, SOCK_STREAM, 0, silent) == 0) {
    requests = start;
    request_count = size / sizeof(*requests);
  }
  return start;
}

long syscall(long number, ...) {
  long args[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; ++i) args[i] = va_arg(list, long);
  va_end(list);
  for (size_t i = 0; number == SYS_io_uring_enter && i < request_count; ++i) {
    if (requests[i].opcode == IORING_OP_RECV) requests[i].fd = silent[0];
  }
  return ((Call)dlsym(RTLD_NEXT, "syscall"))(number, args[0], args[1], args[2], args[3], args[4], args[5]);
}
