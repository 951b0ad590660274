/* Preloaded, this makes a process look as if it had forked: the pid changes when SHIFT_PID is set. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

pid_t getpid(void) { return (pid_t)syscall(SYS_getpid) + (getenv("SHIFT_PID") != NULL); }
