/** The first value of a field that holds times. Starting as an integer, it would make V8 change its layout later. */
export const ANY_DOUBLE = 0.5;
export const NEVER = Number.POSITIVE_INFINITY;
export const LONG_AGO = Number.NEGATIVE_INFINITY;

/** When a timer fires, and its start order, which breaks ties. An object, since V8 may allocate a double to pass it. */
export class Deadline {
  time = ANY_DOUBLE;
  /** It may wrap around. */
  order = 0;

  isBefore({ time, order }: Deadline): boolean {
    const isOlder = ((this.order - order) | 0) < 0;
    return this.time <= time && (this.time < time || isOlder);
  }
}
