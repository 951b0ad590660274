import { warnOfUnknownOptions } from '../../base/options.js';
import { Trace } from '../../base/tracing.js';
import {
  checkBoolean,
  checkDuration,
  checkInteger,
  checkObject,
  checkPriority,
  MAX_INT32,
} from '../../base/validate.js';
import type { Loop } from '../../loop/loop.js';
import { checkLoop } from '../ownership.js';

/** The settings of a `Handle`. */
export interface HandleOptions {
  /** Default: the default loop. */
  loop?: Loop;
  /**
   * After this many seconds in which no byte moved, the handle emits `'timeout'`, or if nobody listens
   * for that is destroyed with `ETIMEDOUT`. Default: 0, never.
   */
  timeout?: number;
  /**
   * Every time that nothing has been read for this many seconds, the handle emits `'timeout'` with `'read'`, or
   * if nobody listens for that is destroyed with `ETIMEDOUT`. Default: 0, never.
   */
  readTimeout?: number;
  /** As `readTimeout`, with `'write'`, when nothing has been written, whether or not a write waits. */
  writeTimeout?: number;
  /** The most bytes in one frame of a framed read. Default: 16 MiB. */
  maxReadBuffer?: number;
  /** A write that leaves more bytes than this waiting destroys the handle with `ERR_EV_LIMIT`. Default: no limit. */
  maxWriteBuffer?: number;
  /** Whether the handle stays writable after the peer's end. Default: false, as for `net.Socket`. */
  allowHalfOpen?: boolean;
  /**
   * Whether the writes of one iteration go out together, before the loop next waits, and on `destroy` and at
   * exit. It is much faster for a server with many small answers. Default: false, each write goes out at once.
   */
  autocork?: boolean;
  /** From -2 to 2; the events of a higher one are served first. Default: 0. */
  priority?: number;
}

/** @internal */
export const HANDLE_KEYS = [
  'loop',
  'timeout',
  'readTimeout',
  'writeTimeout',
  'maxReadBuffer',
  'maxWriteBuffer',
  'allowHalfOpen',
  'autocork',
  'priority',
] as const;

/** @internal Options that have been checked. */
export class HandleSettings implements HandleOptions {
  readonly loop: Loop;
  readonly timeout: number;
  readonly readTimeout: number;
  readonly writeTimeout: number;
  readonly maxReadBuffer: number;
  readonly maxWriteBuffer: number;
  readonly allowHalfOpen: boolean;
  readonly autocork: boolean;
  readonly priority: number;
  /** The descriptor is a non-blocking socket that this module has just opened. */
  readonly isFreshSocket: boolean;
  /** The name that was connected to, which TLS verifies. */
  readonly host: string | undefined;
  /** If the loop traces, the stack of the call that gave these options: for a server's handles, that of `tcpServer`. */
  readonly origin: string | undefined;

  constructor(options: HandleOptions, isFreshSocket: boolean, host?: string) {
    const {
      loop,
      timeout = 0,
      readTimeout = 0,
      writeTimeout = 0,
      maxReadBuffer = 16 << 20,
      maxWriteBuffer = Infinity,
      allowHalfOpen = false,
      autocork = false,
      priority = 0,
    } = checkObject('options', options);
    this.loop = checkLoop(loop);
    this.timeout = checkDuration('options.timeout', timeout);
    this.maxReadBuffer = checkInteger('options.maxReadBuffer', maxReadBuffer, 1, MAX_INT32);
    this.readTimeout = checkDuration('options.readTimeout', readTimeout);
    this.writeTimeout = checkDuration('options.writeTimeout', writeTimeout);
    if (maxWriteBuffer !== Infinity) checkInteger('options.maxWriteBuffer', maxWriteBuffer, 0, Number.MAX_SAFE_INTEGER);
    this.maxWriteBuffer = maxWriteBuffer;
    this.allowHalfOpen = checkBoolean('options.allowHalfOpen', allowHalfOpen);
    this.autocork = checkBoolean('options.autocork', autocork);
    this.priority = checkPriority('options.priority', priority);
    this.isFreshSocket = isFreshSocket;
    this.host = host;
    this.origin = this.loop.trace ? new Trace().origin : undefined;
  }
}

/** @internal For a descriptor of the program's. */
export function checkHandleOptions(options: HandleOptions): HandleSettings {
  const settings = new HandleSettings(options, false);
  warnOfUnknownOptions(options, HANDLE_KEYS);
  return settings;
}
