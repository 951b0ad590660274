/* Other calls that XNU answers otherwise. The linker's --wrap leads the addon's calls here. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses the names */
#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <sys/socket.h>

/* It never reports SA_RESETHAND. */
int __wrap_sigaction(int number, const struct sigaction* action, struct sigaction* earlier) {
  const int result = sigaction(number, action, earlier);
  if (result == 0 && earlier != NULL) earlier->sa_flags &= (int)~SA_RESETHAND;
  return result;
}

/* Where XNU only may give these errors, this always does. */
static ssize_t as_xnu_fails(ssize_t result) {
  if (result < 0 && errno == EAGAIN) errno = ENOBUFS;
  if (result < 0 && errno == ECONNRESET) errno = EPROTOTYPE;
  return result;
}

/* A send ignores MSG_DONTWAIT. */
ssize_t __wrap_send(int fd, const void* data, size_t size, int flags) {
  return as_xnu_fails(send(fd, data, size, flags & ~MSG_DONTWAIT));
}

ssize_t __wrap_sendmsg(int fd, const struct msghdr* message, int flags) {
  return as_xnu_fails(sendmsg(fd, message, flags & ~MSG_DONTWAIT));
}
/* NOLINTEND(bugprone-reserved-identifier) */
