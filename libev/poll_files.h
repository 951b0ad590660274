/* poll(2) for every kind of file. It is compiled as C and as C++. */
#ifndef NODE_EV_LIBEV_POLL_FILES_H
#define NODE_EV_LIBEV_POLL_FILES_H

#include <poll.h>

#include "config.h"

#if NODE_EV_LINUX

static inline int evx_poll_files(struct pollfd* entries, nfds_t count, int milliseconds) {
  return poll(entries, count, milliseconds);
}

#else

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/select.h>
#include <sys/types.h>

/* Marks the entries whose descriptors are closed, and returns how many there are. */
static inline int evx_mark_closed(struct pollfd* entries, nfds_t count) {
  int closed = 0;
  for (struct pollfd* each = entries; each < entries + count; ++each) {
    each->revents = each->fd >= 0 && fcntl(each->fd, F_GETFD) < 0 ? POLLNVAL : 0;
    closed += (int)(each->revents != 0);
  }
  return closed;
}

static inline fd_mask evx_bit_of(int fd) { return (fd_mask)(1UL << (fd % NFDBITS)); }

/* Uses select(2). The poll(2) of macOS is built on kqueue: it calls /dev/null and /dev/tty invalid, misses the end of a
 * named FIFO, and takes at most 10,240 entries. Of the events, this knows POLLIN and POLLOUT. */
static inline int evx_poll_files(struct pollfd* entries, nfds_t count, int milliseconds) {
  int limit = 0;
  for (nfds_t i = 0; i < count; ++i) limit = entries[i].fd < limit ? limit : entries[i].fd + 1;
  const size_t words = ((size_t)limit / NFDBITS) + 1;
  fd_mask* reading = (fd_mask*)calloc(2 * words, sizeof(fd_mask));
  if (!reading) return -1;
  fd_mask* writing = reading + words;
  for (const struct pollfd* each = entries; each < entries + count; ++each) {
    if (each->fd >= 0 && (each->events & POLLIN)) reading[each->fd / NFDBITS] |= evx_bit_of(each->fd);
    if (each->fd >= 0 && (each->events & POLLOUT)) writing[each->fd / NFDBITS] |= evx_bit_of(each->fd);
  }
  struct timeval timeout = {milliseconds / 1000, milliseconds % 1000 * 1000};
  const int result = select(limit, (fd_set*)reading, (fd_set*)writing, NULL, milliseconds < 0 ? NULL : &timeout);
  const int error = errno;
  int ready = 0;
  for (struct pollfd* each = entries; result >= 0 && each < entries + count; ++each) {
    const int is_readable = each->fd >= 0 && (reading[each->fd / NFDBITS] & evx_bit_of(each->fd));
    const int is_writable = each->fd >= 0 && (writing[each->fd / NFDBITS] & evx_bit_of(each->fd));
    each->revents = (short)(each->events & ((is_readable ? POLLIN : 0) | (is_writable ? POLLOUT : 0)));
    ready += (int)(each->revents != 0);
  }
  free(reading);
  errno = error;
  if (result >= 0) return ready;
  return error == EBADF ? evx_mark_closed(entries, count) : -1;
}

#endif

#endif
