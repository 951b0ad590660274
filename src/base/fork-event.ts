/** `process` emits this in the child of `forkProcess`. It so reaches node-ev/anyevent, which is bundled apart. */
export const FORKED = Symbol.for('node-ev.forked');
