#pragma once

// Converts between libev's event bits and those of poll(2).

#include "libev/internals.h"
#include "libev/poll_files.h"

namespace nev {

inline short toPollEvents(int events) {
  return static_cast<short>(((events & EV_READ) != 0 ? POLLIN : 0) | ((events & EV_WRITE) != 0 ? POLLOUT : 0));
}

// As in libev's backends, a failure or a hang-up counts as both events.
inline int fromPollEvents(int revents) {
  return ((revents & (POLLIN | POLLERR | POLLHUP)) != 0 ? EV_READ : 0) |
         ((revents & (POLLOUT | POLLERR | POLLHUP)) != 0 ? EV_WRITE : 0);
}

// Which of `events` the descriptor has at this moment.
inline int readiness(int fd, int events) {
  pollfd entry{fd, toPollEvents(events), 0};
  return evx_poll_files(&entry, 1, 0) > 0 ? fromPollEvents(entry.revents) & events : 0;
}

}  // namespace nev
