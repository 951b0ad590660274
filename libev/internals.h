/* libev's API, and what node-ev reads and changes of its private state (evx_*). */
#ifndef NODE_EV_LIBEV_INTERNALS_H
#define NODE_EV_LIBEV_INTERNALS_H

#include <signal.h>
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>

#include "config.h"

#ifdef __cplusplus
/* Where libev would abort, our handlers throw through it; ev.h must not promise otherwise. */
#pragma GCC diagnostic push
#ifdef __clang__
#pragma clang diagnostic ignored "-Wkeyword-macro"
#endif
#define noexcept
#include <ev.h>
#undef noexcept
#pragma GCC diagnostic pop
extern "C" {
#else
#include <ev.h>
#endif

/* ev_loop_new in two steps, so that a loop whose start throws can still be destroyed. */
struct ev_loop* evx_allocate(void);
/* Ignores LIBEV_FLAGS. False if no backend could be opened. */
bool evx_open(struct ev_loop* loop, unsigned flags);
/* `is_broken` says that an allocation failed inside libev. Memory that is then unsafe to free is leaked. */
void evx_destroy(struct ev_loop* loop, bool is_broken);

/* Time. Everything is on the monotonic clock, except for periodics and the functions with "wall" in their names. */
double evx_clock(void);
/* In whole microseconds, and so never ahead of the `ev_time` of include/ev.h. */
double evx_wall_clock(void);
/* The times that the loop last read from its clocks, which may be fake. */
double evx_now(struct ev_loop* loop);
double evx_wall_now(struct ev_loop* loop);
/* The same as `evx_now` for a loop on the real clock. For a loop on a fake one, the real time now. */
double evx_real_now(struct ev_loop* loop);
/* Fresh readings of the loop's clocks, which may be fake. */
double evx_loop_clock(struct ev_loop* loop);
double evx_loop_wall_clock(struct ev_loop* loop);
/* Starts the timer, or moves it, to expire at `at`. */
void evx_timer_schedule(struct ev_loop* loop, ev_timer* timer, double at);
/* The time that libev would give a periodic for its offset and interval. */
double evx_next_multiple(struct ev_loop* loop, const ev_periodic* periodic);
/* When the next timer or periodic is due; infinity if none is. */
double evx_next_deadline(struct ev_loop* loop);
/* Does an iteration's work for the timers, periodics and async watchers above `priority` alone. */
void evx_feed_above(struct ev_loop* loop, int priority);
/* Grows the arrays that scale with the number of watchers. False if memory is short. */
bool evx_reserve(struct ev_loop* loop, int watchers);

/* Fake clocks. */
typedef struct {
  double monotonic;
  double wall;
} evx_time;
bool evx_is_fake(struct ev_loop* loop);
/* With null, the clocks are real again. The loop notices when it next reads them. */
void evx_set_fake_time(struct ev_loop* loop, const evx_time* time);
/* Makes the loop read its clocks after they have been set, and shifts all timers by `timer_shift`. */
void evx_take_step(struct ev_loop* loop, double timer_shift, bool has_wall_stepped);
/* How far the fake clock is from the next timer or periodic: not above 0 if one is due, infinity if there is none. */
double evx_fake_delay(struct ev_loop* loop);

/* Pending events. */
typedef void (*evx_event_sink)(void* context, ev_watcher* watcher, int revents);
/* Empties the pending queues into `sink`, oldest first. The sink may not start, stop or feed a watcher. */
void evx_drain(struct ev_loop* loop, evx_event_sink sink, void* context);
/* Removes the watcher's pending event, and returns whether it had one. Unlike ev_clear_pending, this leaves no
 * placeholder in the queue, which would keep idle watchers from running. */
bool evx_withdraw_event(struct ev_loop* loop, ev_watcher* watcher);
/* The loop's own descriptor watchers, by index; null past the last. */
ev_io* evx_own_watcher(struct ev_loop* loop, int index);

/* Wake-ups from other threads. */
void evx_open_wakeup(struct ev_loop* loop);
/* Makes ev_async_send write to the wake-up descriptor. True if an earlier send has skipped that write. */
bool evx_expect_wakeup(struct ev_loop* loop);
/* The reverse, for a thread that spins on this function: sends skip the write. True if a send has come. */
bool evx_look_for_wakeup(struct ev_loop* loop);

/* True if there has been an ev_async_send that the loop has not processed yet. */
bool evx_has_send(struct ev_loop* loop);

/* True if there are idle watchers. */
bool evx_is_idling(struct ev_loop* loop);

/* The backend. */
typedef struct {
  void (*modify)(struct ev_loop* loop, int fd, int old_events, int new_events);
  void (*poll)(struct ev_loop* loop, double timeout);
} evx_backend;
/* Installs `hooks` unless they are in place, and then stores what they replace in `real`. */
void evx_hook_backend(struct ev_loop* loop, const evx_backend* hooks, evx_backend* real);
int evx_backend_fd(struct ev_loop* loop);
/* Tells the backend of changed descriptors. */
void evx_apply_changes(struct ev_loop* loop);
/* Passes kqueue's change list to the kernel, which libev would do only with the next poll. */
void evx_submit_changes(struct ev_loop* loop);
/* True if the backend has work that will not make its descriptor readable. */
bool evx_needs_poll(struct ev_loop* loop);
/* True if the backend's kernel objects must be replaced: after a fork, or after a stale registration. */
bool evx_needs_renewal(struct ev_loop* loop);
/* True if epoll has reported a descriptor that was closed, and that therefore cannot be removed from the set. */
bool evx_has_stale_registration(struct ev_loop* loop);
void evx_renew(struct ev_loop* loop);
/* io_uring only: leaves timeouts to the caller, and fetches completions that overflowed the ring. */
void evx_iouring_disable_timeout(struct ev_loop* loop);
void evx_iouring_fetch_overflow(struct ev_loop* loop);

/* Descriptors. */
/* False if `fd` is closed, or was opened with O_PATH. */
bool evx_is_pollable(int fd);
/* The address of each of the loop's own descriptors, by index; null past the last. An unopened one is negative. */
int* evx_own_descriptor(struct ev_loop* loop, int index);
/* True if the backend keeps a file open for as long as it watches it. */
bool evx_holds_files(struct ev_loop* loop);
/* True if `fd` is registered with the kernel. */
bool evx_fd_is_registered(struct ev_loop* loop, int fd);
/* Unregisters `fd` from the kernel now. If it still has watchers, the next poll registers it again. */
void evx_fd_let_go(struct ev_loop* loop, int fd);
int evx_fd_limit(struct ev_loop* loop);
/* The first of the list of watchers of `fd`, or null. */
ev_io* evx_fd_watchers(struct ev_loop* loop, int fd);
/* The descriptors whose watchers have changed since the last poll, by index; -1 past the last. */
int evx_changed_fd(struct ev_loop* loop, int index);
/* The events that watchers of `fd` ask for. */
int evx_fd_interest(struct ev_loop* loop, int fd);
/* Makes the next poll register `fd` again, as it may now be closed or another file. False if it has no watchers. */
bool evx_fd_recheck(struct ev_loop* loop, int fd);
/* Stops every watcher of `fd` with an error event. */
void evx_fd_kill(struct ev_loop* loop, int fd);

#ifdef __cplusplus
}
#endif

#endif
