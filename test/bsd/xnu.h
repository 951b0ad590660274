/* What the parts of the emulation share. The linker leads the addon's calls of NAME to a function __wrap_NAME here. */
#ifndef NODE_EV_TEST_XNU_H
#define NODE_EV_TEST_XNU_H

#include <errno.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

bool xnu_is_queue(int fd);
/* An option of level SOL_SOCKET, as Linux has it; -1 for what is no socket. Keeps errno. */
int xnu_socket_option(int fd, int name);
/* Call when a timer is set. Returns how many of its `seconds` the machine has just slept through. */
double xnu_sleep_through(double seconds);

static inline int fail_with(int error) {
  errno = error;
  return -1;
}

#ifdef __cplusplus
}
#endif

#endif
