// libev's values.

/** No event. */
export const NONE = 0;
/** The descriptor can be read without blocking. */
export const READ = 0x01;
/** The descriptor can be written without blocking. */
export const WRITE = 0x02;
/** The descriptor has POLLPRI: a GPIO edge, pressure, a changed mount table, urgent TCP data. Linux only; not libev's. */
export const PRI = 0x04;
export const TIMER = 0x100;
export const PERIODIC = 0x200;
export const SIGNAL = 0x400;
export const CHILD = 0x800;
export const STAT = 0x1000;
export const IDLE = 0x2000;
export const PREPARE = 0x4000;
export const CHECK = 0x8000;
export const EMBED = 0x10000;
export const FORK = 0x20000;
export const CLEANUP = 0x40000;
export const ASYNC = 0x80000;
/** Free for programs to pass to `feedEvent`. */
export const CUSTOM = 0x1000000;
/** The watcher failed and was stopped. This is the sign bit, as in C, so `revents & ERROR` equals it. */
export const ERROR = -0x80000000;

/** One iteration that does not wait. */
export const RUN_NOWAIT = 1;
/** One iteration that waits for an event. */
export const RUN_ONCE = 2;

/** Takes back an earlier `break`. */
export const BREAK_CANCEL = 0;
/** Ends the innermost `run`. */
export const BREAK_ONE = 1;
/** Ends every `run` of the loop. */
export const BREAK_ALL = 2;

export const MINPRI = -2;
export const MAXPRI = 2;

export const BACKEND_SELECT = 0x01;
export const BACKEND_POLL = 0x02;
export const BACKEND_EPOLL = 0x04;
export const BACKEND_KQUEUE = 0x08;
export const BACKEND_LINUXAIO = 0x40;
export const BACKEND_IOURING = 0x80;

/** The recommended backend, with no options. */
export const FLAG_AUTO = 0;
/** Stat watchers poll instead of using inotify. */
export const FLAG_NOINOTIFY = 0x100000;
/** Ignores the environment variable `LIBEV_FLAGS`. */
export const FLAG_NOENV = 0x1000000;
/** Looks for a fork in every iteration. `forkProcess` does not need it. */
export const FLAG_FORKCHECK = 0x2000000;
