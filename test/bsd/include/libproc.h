/* proc_pidfdinfo(3) of macOS, as far as node-ev uses it. */
#ifndef NODE_EV_TEST_LIBPROC_H
#define NODE_EV_TEST_LIBPROC_H

#include <stdint.h>

#define PROC_PIDFDSOCKETINFO 3

struct socket_fdinfo {
  struct {
    short soi_options;
    union {
      struct {
        uint64_t insi_gencnt;
      } pri_in;
    } soi_proto;
  } psi;
};

#ifdef __cplusplus
extern "C" {
#endif

/* Returns the size of the answer, or 0 if it fails. */
__attribute__((visibility("default"))) int proc_pidfdinfo(int pid, int fd, int flavor, void* answer, int size);

#ifdef __cplusplus
}
#endif

#endif
