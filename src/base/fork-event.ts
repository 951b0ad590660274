// How node-ev/anyevent, which is bundled apart, learns that it is in the child of `forkProcess`.

/** The event that `process` emits in the child. */
export const FORKED = Symbol.for('node-ev.forked');

export function announceFork(): void {
  Object.defineProperty(process, FORKED, { value: true });
  (process as NodeJS.EventEmitter).emit(FORKED);
}

export function isForkedChild(): boolean {
  return FORKED in process;
}
