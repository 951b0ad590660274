import type { IdleTimer } from '../messages.js';

/** Starts a timer that gives `onTimeout` an `ETIMEDOUT` error. With 0 `seconds` it never does. */
export function idleTimer(seconds: number, why: string, syscall: string, onTimeout: (error: Error) => void): IdleTimer {
  const MAX_TIMEOUT_MS = 2 ** 31 - 1;
  let timeout: NodeJS.Timeout | undefined;

  function expire(): void {
    const errno = -require('node:os').constants.errno.ETIMEDOUT;
    onTimeout(Object.assign(new Error(`ETIMEDOUT: ${why}`), { code: 'ETIMEDOUT', errno, syscall }));
  }

  const timer = {
    start() {
      if (seconds > 0) timeout ??= setTimeout(expire, Math.min(Math.ceil(seconds * 1000), MAX_TIMEOUT_MS));
    },
    refresh: () => timeout?.refresh(),
    stop() {
      clearTimeout(timeout);
      timeout = undefined;
    },
  };
  timer.start();
  return timer;
}
