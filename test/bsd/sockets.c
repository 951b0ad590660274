/* Sockets, where XNU answers otherwise than Linux. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses the names */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <poll.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "xnu.h"

enum {
  /* The send buffers that datagram sockets begin with. */
  kUnixDatagramBytes = 2048,
  kUdpDatagramBytes = 9216,
  kMsgNbio = 0x20000,
  kTrackedDescriptors = 1024,
};

int xnu_socket_option(int fd, int name) {
  int value = -1;
  socklen_t size = sizeof(value);
  const int error = errno;
  getsockopt(fd, SOL_SOCKET, name, &value, &size);
  errno = error;
  return value;
}

int __wrap_getsockopt(int fd, int level, int name, void* value, socklen_t* size) {
  if (level == SOL_SOCKET && name == SO_ACCEPTCONN) return fail_with(ENOPROTOOPT);
  return getsockopt(fd, level, name, value, size);
}

int __wrap_socket(int family, int type, int protocol) {
  const int fd = socket(family, type, protocol);
  const int size = family == AF_UNIX ? kUnixDatagramBytes : kUdpDatagramBytes;
  if (fd >= 0 && type == SOCK_DGRAM) setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
  return fd;
}

/* A connection for which there is no descriptor is closed. A child does that here, since it has a table of its own. */
int __wrap_accept(int listener, struct sockaddr* peer, socklen_t* size) {
  const int fd = accept(listener, peer, size);
  if (fd >= 0 || errno != EMFILE) return fd;
  /* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork): it makes only system calls */
  const pid_t child = vfork();
  if (child == 0) {
    close(listener == 0 ? 1 : 0);
    _exit(accept(listener, NULL, NULL) < 0);
  }
  /* NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */
  waitpid(child, NULL, 0);
  return fail_with(EMFILE);
}

/* Once the input has ended, shutting it down fails, and the output then stays open too. */
int __wrap_shutdown(int fd, int how) {
  struct pollfd entry = {fd, POLLRDHUP, 0};
  if (how != SHUT_WR && poll(&entry, 1, 0) > 0 && (entry.revents & POLLRDHUP)) return fail_with(ENOTCONN);
  return shutdown(fd, how);
}

/* A datagram must fit the send buffer. Linux reports twice the size that was set. */
static bool is_too_long(int fd, const struct msghdr* message) {
  size_t size = 0;
  for (size_t i = 0; i < message->msg_iovlen; ++i) size += message->msg_iov[i].iov_len;
  return size > kUnixDatagramBytes && xnu_socket_option(fd, SO_TYPE) == SOCK_DGRAM &&
         size > (size_t)xnu_socket_option(fd, SO_SNDBUF) / 2;
}

/* A send ignores MSG_DONTWAIT, and obeys MSG_NBIO. Where XNU only may give the errors below, this always does. */
ssize_t __wrap_sendmsg(int fd, const struct msghdr* message, int flags) {
  if (is_too_long(fd, message)) return fail_with(EMSGSIZE);
  const int wait = (flags & kMsgNbio) ? MSG_DONTWAIT : 0;
  const ssize_t count = sendmsg(fd, message, (flags & ~(MSG_DONTWAIT | kMsgNbio)) | wait);
  if (count >= 0) return count;
  if (errno == ECONNRESET) return fail_with(EPROTOTYPE);
  if (errno != EAGAIN) return -1;
  return fail_with(message->msg_controllen > 0 && xnu_socket_option(fd, SO_TYPE) == SOCK_STREAM ? EMSGSIZE : ENOBUFS);
}

ssize_t __wrap_send(int fd, const void* data, size_t size, int flags) {
  struct iovec part = {(void*)data, size};
  return __wrap_sendmsg(fd, &(struct msghdr){.msg_iov = &part, .msg_iovlen = 1}, flags);
}

typedef union {
  struct cmsghdr first;
  char bytes[2048];
} Control;

/* Looks at the next message without taking it. Returns -1 on failure, or whether its descriptors find room. */
static int has_room(int fd, struct msghdr message, int flags) {
  Control control;
  message.msg_control = &control;
  message.msg_controllen = sizeof(control);
  if (recvmsg(fd, &message, flags | MSG_PEEK) < 0) return -1;
  if (message.msg_controllen > 0 && control.first.cmsg_type == SCM_RIGHTS) {
    const int* fds = (const int*)CMSG_DATA(&control.first);
    for (size_t i = 0; CMSG_LEN(i * sizeof(int)) < control.first.cmsg_len; ++i) close(fds[i]);
  }
  return (message.msg_flags & MSG_CTRUNC) == 0;
}

/* Passed descriptors are opened even if the caller has not asked for them. If there is no room for them, the call fails
 * and they are gone, but the bytes stay for the next call. */
ssize_t __wrap_recvmsg(int fd, struct msghdr* message, int flags) {
  static bool has_lost_descriptors[kTrackedDescriptors];
  if (xnu_socket_option(fd, SO_DOMAIN) != AF_UNIX) return recvmsg(fd, message, flags);
  bool* has_lost = &has_lost_descriptors[fd % kTrackedDescriptors];
  const int room = *has_lost ? 1 : has_room(fd, *message, flags);
  if (room < 0) return -1;
  Control unasked;
  struct msghdr used = *message;
  if (used.msg_control == NULL) {
    used.msg_control = &unasked;
    used.msg_controllen = sizeof(unasked);
  }
  if (*has_lost) used.msg_controllen = 0;
  *has_lost = room == 0;
  if (room == 0) return fail_with(EMSGSIZE);
  const ssize_t count = recvmsg(fd, &used, flags);
  message->msg_namelen = used.msg_namelen;
  message->msg_flags = used.msg_flags & ~MSG_CTRUNC;
  if (message->msg_control != NULL) message->msg_controllen = used.msg_controllen;
  return count;
}

ssize_t __wrap_recv(int fd, void* data, size_t size, int flags) {
  struct iovec part = {data, size};
  return __wrap_recvmsg(fd, &(struct msghdr){.msg_iov = &part, .msg_iovlen = 1}, flags);
}

/* On a socket it is a recv, even for no bytes: that does not wait, but takes a datagram. */
ssize_t __wrap_read(int fd, void* data, size_t size) {
  if (xnu_socket_option(fd, SO_TYPE) < 0) return read(fd, data, size);
  const ssize_t count = __wrap_recv(fd, data, size, size == 0 ? MSG_DONTWAIT : 0);
  return count < 0 && size == 0 && errno == EAGAIN ? 0 : count;
}
/* NOLINTEND(bugprone-reserved-identifier) */
