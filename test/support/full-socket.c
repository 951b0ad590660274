// Preloaded so that UDP sockets have no room while the file that FULL_WHILE names is there. On loopback
// they always have. With REFUSES_JOINED, they fail as on a device without segmentation offload.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

typedef int (*Send)(int, struct mmsghdr*, unsigned, int);

static int is_full(void) {
  const char* signal = getenv("FULL_WHILE");
  errno = ENOBUFS;
  return signal != NULL && access(signal, F_OK) == 0;
}

ssize_t sendmsg(int fd, const struct msghdr* message, int flags) {
  if (is_full()) return -1;
  return ((ssize_t(*)(int, const struct msghdr*, int))dlsym(RTLD_NEXT, "sendmsg"))(fd, message, flags);
}

int sendmmsg(int fd, struct mmsghdr* messages, unsigned count, int flags) {
  if (getenv("REFUSES_JOINED") != NULL && messages[0].msg_hdr.msg_controllen > 0) {
    errno = EIO;
    return -1;
  }
  return is_full() ? -1 : ((Send)dlsym(RTLD_NEXT, "sendmmsg"))(fd, messages, count, flags);
}
