// Work for the end of a process or worker. A forked child emits no 'exit', so `forkProcess` runs the actions itself.

const actions = new Set<() => void>();

/** Adding an action twice is harmless. One that is added while Node emits `'exit'` may never run. */
export function atExit(action: () => void): void {
  if (actions.size === 0) process.on('exit', runExitActions);
  actions.add(action);
}

export function runExitActions(): void {
  for (const action of actions) action();
}
