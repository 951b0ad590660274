/* sysctl(3) of macOS, as far as node-ev uses it. */
#ifndef NODE_EV_TEST_SYS_SYSCTL_H
#define NODE_EV_TEST_SYS_SYSCTL_H

#include <stddef.h>

#define CTL_KERN 1
#define KERN_PROC 14
#define KERN_PROC_PID 1

struct kinfo_proc {
  struct {
    unsigned short p_xstat;
  } kp_proc;
};

/* glibc has another function of this name. */
#define sysctl xnu_sysctl

#ifdef __cplusplus
extern "C" {
#endif

__attribute__((visibility("default"))) int sysctl(const int* name, unsigned length, void* answer, size_t* size,
                                                  const void* setting, size_t setting_size);

#ifdef __cplusplus
}
#endif

#endif
