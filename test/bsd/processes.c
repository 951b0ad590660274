/* Signals and children, where XNU answers otherwise than Linux. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses the names */
#include <signal.h>
#include <stddef.h>
#include <sys/sysctl.h>
#include <sys/wait.h>

#include "xnu.h"

/* It never reports SA_RESETHAND. */
int __wrap_sigaction(int number, const struct sigaction* action, struct sigaction* earlier) {
  const int result = sigaction(number, action, earlier);
  if (result == 0 && earlier != NULL) earlier->sa_flags &= (int)~SA_RESETHAND;
  return result;
}

static bool was_killed(const siginfo_t* info) { return info->si_code == CLD_KILLED || info->si_code == CLD_DUMPED; }

/* macOS 10.15 does not say which signal has killed a child. */
int __wrap_waitid(idtype_t type, id_t id, siginfo_t* info, int options) {
  const int result = waitid(type, id, info, options);
  if (result == 0 && was_killed(info)) info->si_status = 0;
  return result;
}

/* Knows only the children that have ended. For any other process the answer is empty. */
int sysctl(const int* name, unsigned length, void* answer, size_t* size, const void* setting, size_t setting_size) {
  const bool is_known = length == 4 && name[0] == CTL_KERN && name[1] == KERN_PROC && name[2] == KERN_PROC_PID;
  if (!is_known || *size < sizeof(struct kinfo_proc) || setting != NULL || setting_size != 0) return fail_with(EINVAL);
  siginfo_t info = {0};
  waitid(P_PID, name[3], &info, WEXITED | WNOHANG | WNOWAIT);
  ((struct kinfo_proc*)answer)->kp_proc.p_xstat = was_killed(&info) ? info.si_status : info.si_status << 8;
  *size = info.si_pid == 0 ? 0 : sizeof(struct kinfo_proc);
  return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */
