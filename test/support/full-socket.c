// Preloaded so that UDP sockets have no room while the file that FULL_WHILE names is there. On loopback
// they always have. With REFUSES_JOINED, they fail as on a device without segmentation offload.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

typedef int (*Send)(int, struct mmsghdr*, unsigned, int);

int sendmmsg(int fd, struct mmsghdr* messages, unsigned count, int flags) {
  if (getenv("REFUSES_JOINED") != NULL && messages[0].msg_hdr.msg_controllen > 0) {
    errno = EIO;
    return -1;
  }
  const char* signal = getenv("FULL_WHILE");
  if (signal == NULL || access(signal, F_OK) != 0) {
    return ((Send)dlsym(RTLD_NEXT, "sendmmsg"))(fd, messages, count, flags);
  }
  errno = EAGAIN;
  return -1;
}
