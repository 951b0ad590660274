// Preloaded so that UDP sockets have no room while the file that FULL_WHILE names is there. On loopback
// they always have.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

typedef int (*Send)(int, struct mmsghdr*, unsigned, int);

int sendmmsg(int fd, struct mmsghdr* messages, unsigned count, int flags) {
  if (access(getenv("FULL_WHILE"), F_OK) != 0) return ((Send)dlsym(RTLD_NEXT, "sendmmsg"))(fd, messages, count, flags);
  errno = EAGAIN;
  return -1;
}
