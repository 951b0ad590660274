/* How libev is configured for node-ev. Included before ev.h everywhere. */
#ifndef NODE_EV_LIBEV_CONFIG_H
#define NODE_EV_LIBEV_CONFIG_H

#define EV_STANDALONE 1
#define EV_COMPAT3 0

/* libev would reap Node's children and replace its signal handlers. */
#define EV_CHILD_ENABLE 0
#define EV_SIGNAL_ENABLE 0
#define EV_USE_SIGNALFD 0

/* libev can miss a deletion, and knows nothing of the directories and links above a path. */
#define EV_STAT_ENABLE 0
#define EV_USE_INOTIFY 0

/* JavaScript runs these phases itself, between two calls of ev_run. */
#define EV_PREPARE_ENABLE 0
#define EV_FORK_ENABLE 0
#define EV_CLEANUP_ENABLE 0
#define EV_EMBED_ENABLE 0

/* In place of the `data` pointer: this fills padding, and keeps a timer at 40 bytes. */
#define EV_COMMON unsigned int id;

#define EV_USE_FLOOR 1
#define EV_USE_MONOTONIC 1
#define EV_USE_REALTIME 1
#define EV_USE_NANOSLEEP 1
#define EV_USE_CLOCK_SYSCALL 0
#define EV_USE_SELECT 1
#define EV_USE_POLL 1

/* Spelled out because libev's own detection knows glibc only. */
#ifdef __linux__
#define EV_USE_EPOLL 1
#define EV_USE_EVENTFD 1
#define EV_USE_TIMERFD 1
#define EV_USE_LINUXAIO 1
#define EV_USE_IOURING 1
#endif

#if defined(NODE_EV_LIBKQUEUE) || defined(__APPLE__) || defined(__FreeBSD__) || defined(__NetBSD__) || \
    defined(__OpenBSD__) || defined(__DragonFly__)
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
