import { addon } from '../binding/addon.js';
import { realTime } from '../binding/clock.js';

/** In seconds. A loop on fake time has no kernel timer to wake it, so it looks for events between short sleeps. */
const NAP = 0.001;
/** In seconds. More real time than this between two polls went to computing or to a stall, and is not made up for. */
const MAX_LAG = 0.05;

/** Measures out fake time at the speed of real time. */
export class RealPace {
  /** The real time up to which fake time has been given out. */
  private givenUntil = realTime();

  /** Returns how many seconds may pass now, at most `limit`. With `isIdle`, it first sleeps a little. */
  take(limit: number, isIdle: boolean): number {
    if (isIdle && realTime() - this.givenUntil < limit) addon.sleep(Math.min(NAP, limit));
    const now = realTime();
    this.givenUntil = Math.max(this.givenUntil, now - MAX_LAG);
    const seconds = Math.min(Math.floor((now - this.givenUntil) * 1e6) / 1e6, limit);
    this.givenUntil += seconds;
    return seconds;
  }
}
