// Each loop subscribes once to a signal, and passes it on to its watchers in one batch.

import { MAXPRI, SIGNAL } from '../base/constants.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { NativeHelper } from './helpers.js';
import { guardSigint } from './sigint-guard.js';
import { signalNumber } from './signal-names.js';
import type { Watcher } from './watcher.js';

interface Subscription {
  readonly helper: Watcher;
  readonly watchers: Set<Watcher>;
  readonly releaseGuard: (() => void) | null;
}

const hubs = new WeakMap<Core, Map<number, Subscription>>();

export function feedSignalWatchers(core: Core, signum: number): void {
  // Newest first, so that the oldest is invoked first.
  for (const watcher of [...(hubs.get(core)?.get(signum)?.watchers ?? [])].reverse()) watcher._feed(SIGNAL);
}

export function subscribe(watcher: Watcher, signum: number): void {
  const core = watcher._core;
  const hub = hubs.get(core) ?? new Map<number, Subscription>();
  hubs.set(core, hub);
  const subscription = hub.get(signum) ?? openSubscription(core, signum);
  hub.set(signum, subscription);
  subscription.watchers.add(watcher);
}

export function unsubscribe(watcher: Watcher, signum: number): void {
  const hub = hubs.get(watcher._core);
  const subscription = hub?.get(signum);
  if (!subscription?.watchers.delete(watcher) || subscription.watchers.size > 0) return;
  hub?.delete(signum);
  subscription.releaseGuard?.();
  subscription.helper.stop();
  restoreAfterListeners(signum);
}

function openSubscription(core: Core, signum: number): Subscription {
  const start = (id: number): void => addon.startSignal(core.channel.loopId, id, signum);
  const helper = new NativeHelper(core, start, () => feedSignalWatchers(core, signum))._beginAsHelper(null, MAXPRI);
  return { helper: helper.start(), watchers: new Set(), releaseGuard: guardSigint(signum) };
}

/** The signals that `process.on` listeners have taken over from us. */
const leftToNode = new Set<number>();

function hasListeners(signum: number): boolean {
  return process
    .eventNames()
    .some((name) => typeof name === 'string' && name.startsWith('SIG') && signalNumber(name) === signum);
}

/** When its last listener goes, Node sets the default action, though it used to ignore SIGPIPE and handle SIGINT. */
function restoreAfterListeners(signum: number): void {
  if (!hasListeners(signum)) return;
  if (leftToNode.size === 0) process.on('removeListener', restoreAbandoned);
  leftToNode.add(signum);
}

function restoreAbandoned(): void {
  for (const signum of leftToNode) {
    if (hasListeners(signum)) continue;
    addon.restoreSignalAfterNode(signum);
    leftToNode.delete(signum);
  }
  if (leftToNode.size === 0) process.off('removeListener', restoreAbandoned);
}
