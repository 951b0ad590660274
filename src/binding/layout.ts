// The memory that JavaScript and the addon share. The build turns each `export const` line into C++,
// so a value is an integer expression that means the same in both languages.
// docs/architecture.md explains the words: turn, park, level, traits, record.

// A loop's header, as indexes of 32-bit integers.
export const COMMAND_COUNT = 0;
/** How many active watchers are keepalive. */
export const ALIVE_COUNT = 1;
export const PENDING_COUNT = 2;
/** The newest pending watcher of each priority level, lowest level first. */
export const PENDING_HEADS = 3;
export const ITERATION = 8;
/** Set by a fork; cleared when the fork watchers are queued. */
export const FORKED = 9;
/** Whether Node must give JavaScript a turn just before it waits. */
export const WANTS_PREPARE = 10;
/** One of the LINK_ values. */
export const LINK = 11;
/** The descriptor that an embedding loop watches, and a number that changes when it is replaced. */
export const WAIT_FD = 12;
export const WAIT_GENERATION = 13;
export const SUSPENDED = 14;
/** Set when JavaScript has moved the records into the buffer that it reserved last. */
export const RECORDS_MOVED = 15;
/** How many watchers have an id, plus the levels that have active timers. */
export const WATCHER_COUNT = 16;
/** Set for a backend that goes on watching a closed descriptor, and so must be told of each stop at once. */
export const STOPS_AT_ONCE = 17;
/** How many writes the socket engine has queued. */
export const WRITE_COUNT = 18;
/** Counts the flushes of those writes. */
export const FLUSH_COUNT = 19;
/** A bit for each level whose lane in the engine has rows to give. */
export const DUE_LANES = 20;
/** A bit for each level at which a queued write has blocked or failed, which no row may have reported yet. */
export const TROUBLED_LANES = 21;
/** For C watchers: whether the innermost running callback is this loop's, and whether another loop embeds it. */
export const DISPATCHING = 22;
export const EMBEDDED = 23;
/** Counts the starts of timers, which orders those of one deadline. It wraps around, and is never 0. */
export const TIMER_ORDER = 24;
/** Set when a C timer has expired, until JavaScript has asked which. */
export const C_TIMERS_EXPIRED = 25;
/** Not 0 while JavaScript must run between any two C callbacks, to time or preempt them. */
export const INTERVENES = 26;
/** Set while a fake clock that jumps by itself needs another iteration. */
export const WANTS_ITERATION = 27;

// The rest of the header, as indexes of doubles.
export const WALL_NOW = 14;
export const MONOTONIC_NOW = 15;
/** The monotonic time that the next timer operation counts from. */
export const TIME_BASE = 16;
/** How far the monotonic clock has moved without the timers: in suspensions, and to and from a fake clock. */
export const TIME_SUSPENDED = 17;
/** For `stats`. BUSY_SINCE is 0 unless callbacks may be running. */
export const ITERATIONS = 18;
export const BUSY_TIME = 19;
export const BUSY_SINCE = 20;
export const IDLE_TIME = 21;
/** When a parked loop's first timer is due, counting the loops that it embeds; and when the first of theirs is. */
export const NEXT_DEADLINE = 22;
export const NEXT_INNER_DEADLINE = 23;
export const SPIN_TIME = 24;
/** A waiting loop spins until one time, after an event, and from another, ahead of a deadline. See native/loop/spin.h. */
export const SPIN_UNTIL = 25;
export const SPIN_FROM = 26;
/** The latest SPIN_UNTIL and the earliest SPIN_FROM of the loops that it embeds. */
export const INNER_SPIN_UNTIL = 27;
export const INNER_SPIN_FROM = 28;
/** 1 if the run that is polling will iterate again, so that the program does not notice a wait that ends early. */
export const RUN_GOES_ON = 29;
export const HEADER_BYTES = 240;

/** Node need not hear of changes: the loop is detached, or is about to be parked anyway. */
export const LINK_QUIET = 0;
export const LINK_PARKED = 1;
/** A turn is scheduled, and the loop does, or does not, hold the process open. */
export const LINK_WOKEN_HOLDING = 2;
export const LINK_WOKEN_LOOSE = 3;
/** No turn is needed, but the loop is to be parked afresh before Node waits. It holds the process until then. */
export const LINK_TOUCHED = 4;

/** Why Node calls into JavaScript. */
export const TURN_ITERATE = 0;
export const TURN_PREPARE = 1;

// Commands follow the header. Each is an opcode and an id, then two doubles.
export const COMMAND_BYTES = 24;
export const COMMAND_CAPACITY = 512;
/** The priority level of a start command is stored above its opcode. */
export const OPCODE_BITS = 8;
/** Arguments: descriptor, events. */
export const OP_IO_START = 1;
export const OP_IO_STOP = 2;
/** For the ids from FIRST_TIMERS_ID. Argument: the deadline. */
export const OP_TIMER_START = 3;
export const OP_TIMER_STOP = 4;

// One record per watcher id: four 32-bit integers.
export const RECORD_BYTES = 16;
export const RECORD_FLAGS = 0;
export const RECORD_REVENTS = 1;
/** The next older pending watcher, or the next free id. */
export const RECORD_NEXT = 2;
/** The next newer pending watcher. Stale in the newest. */
export const RECORD_PREVIOUS = 3;

/** The low bits of the flags are the priority level, 0 to 4. */
export const LEVEL_MASK = 7;
export const LEVELS = 5;
export const DEFAULT_LEVEL = 2;
export const KEEPALIVE = 8;
/** How many bits the flags above take. They are a watcher's traits: its object keeps them while it has no id. */
export const TRAITS_BITS = 4;
export const ACTIVE = 32;
export const PENDING = 64;
/** The id is reserved for the loop's C watchers, and the addon keeps its record. */
export const C_WATCHER = 128;

/** The constant `PRI`: a bit that libev leaves free. */
export const EVENT_PRI = 4;

/** The id of all the engine's libev watchers. */
export const ENGINE_ID = 3;
/** One for each level: libev's timer that stands for all of JavaScript's. */
export const FIRST_TIMERS_ID = 4;
/** Id 0 is none. The others below this one stand for watchers that JavaScript has no object for. */
export const FIRST_WATCHER_ID = FIRST_TIMERS_ID + LEVELS;

// What looking at a child gives in place of a wait status.
export const CHILD_UNCHANGED = -1;
/** The process is not our child, or has been reaped. */
export const CHILD_NOT_OURS = -2;

// The session of a spawned program.
export const SESSION_SAME = 0;
export const SESSION_NEW = 1;
/** A new one, whose controlling terminal is the program's input. */
export const SESSION_TERMINAL = 2;

// The engine's buffer: a table of rows that it gives, a table of writes that it takes, and their bytes.
// An entry of either table is four 32-bit integers.
export const ENTRY_INTS = 4;
export const ENTRY_SOCKET = 0;
export const ENTRY_KIND = 1;
export const ENTRY_OFFSET = 2;
export const ENTRY_LENGTH = 3;
/** The most rows of one level. */
export const MAX_ROWS = 64;
export const ALL_ROWS = LEVELS * MAX_ROWS;
export const MAX_WRITES = 2048;
export const OUTPUT_OFFSET = (ALL_ROWS + MAX_WRITES) * ENTRY_INTS * 4;
export const OUTPUT_BYTES = 256 * 1024;

/** Marks a row or a write that has been withdrawn. */
export const NO_SOCKET = 0;
/** A range of the input buffer. */
export const ROW_DATA = 0;
/** The socket moves so much that JavaScript should read it, straight into a buffer of its own. */
export const ROW_READABLE = 1;
/** The length is one of the INPUT_ values, or a negated errno. */
export const ROW_INPUT_OVER = 2;
/** The socket's backlog has changed, or a write has failed. */
export const ROW_OUTPUT = 3;

export const INPUT_OPEN = 0;
export const INPUT_ENDED = 1;

// How a socket is added to the engine.
/** The socket is known to be a non-blocking stream socket. */
export const SOCKET_FRESH = 1;
/** The reader keeps what it gets, and so wants ROW_READABLE for large transfers. */
export const SOCKET_KEEPS_INPUT = 2;
/** The socket is read and written through io_uring, where that is available. */
export const SOCKET_RING = 4;
/** The queued writes were reported as done, so the end of the process or thread waits for them. */
export const SOCKET_CORKED = 8;
/** Reading does not hold the loop open. */
export const SOCKET_UNREFERENCED = 16;

/** The buffer of the writes that node-ev/register holds. */
export const HOLD_BYTES = 256 * 1024;
