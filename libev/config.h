/* How libev is configured for node-ev. Included before ev.h everywhere. */
#ifndef NODE_EV_LIBEV_CONFIG_H
#define NODE_EV_LIBEV_CONFIG_H

#define EV_STANDALONE 1
#define EV_COMPAT3 0

/* libev would reap Node's children and replace its signal handlers. */
#define EV_CHILD_ENABLE 0
#define EV_SIGNAL_ENABLE 0
#define EV_USE_SIGNALFD 0

/* libev's stat watcher can miss a deletion, and does not watch the directories and symbolic links along a path. */
#define EV_STAT_ENABLE 0
#define EV_USE_INOTIFY 0

/* JavaScript runs these phases itself, between two calls of ev_run. */
#define EV_PREPARE_ENABLE 0
#define EV_FORK_ENABLE 0
#define EV_CLEANUP_ENABLE 0
#define EV_EMBED_ENABLE 0

/* Each watcher has an id in place of the `data` pointer. The id fits in padding, which keeps a timer at 40 bytes. */
#define EV_COMMON unsigned int id;

#define EV_USE_FLOOR 1
#define EV_USE_MONOTONIC 1
#define EV_USE_REALTIME 1
#define EV_USE_NANOSLEEP 1
#define EV_USE_CLOCK_SYSCALL 0
#define EV_USE_SELECT 1
#define EV_USE_POLL 1

/* `npm run test:bsd` builds the code of macOS on Linux. */
#if defined(__linux__) && !defined(NODE_EV_EMULATED_BSD)
#define NODE_EV_LINUX 1
#else
#define NODE_EV_LINUX 0
#endif

/* Spelled out because libev's own detection knows glibc only. */
#define EV_USE_EPOLL NODE_EV_LINUX
#define EV_USE_EVENTFD NODE_EV_LINUX
#define EV_USE_TIMERFD NODE_EV_LINUX
#define EV_USE_LINUXAIO NODE_EV_LINUX
#define EV_USE_IOURING NODE_EV_LINUX

#if defined(NODE_EV_LIBKQUEUE) || !NODE_EV_LINUX
#define EV_USE_KQUEUE 1
#endif

/* ThreadSanitizer does not understand volatile flags with fences. As atomics they need no suppression. */
#if defined(__SANITIZE_THREAD__) && defined(__cplusplus)
#include <atomic>
#define EV_ATOMIC_T std::atomic<int>
#elif defined(__SANITIZE_THREAD__)
#define EV_ATOMIC_T _Atomic int
#endif

#ifdef NDEBUG
#define EV_VERIFY 0
#else
#define EV_VERIFY 1
#endif

#endif
