// What this thread knows of its children. libuv reaps those of `child_process` at a moment of its
// own choosing, so a status is read from the zombie if it is still there, and else from the
// ChildProcess. Only the children of `forkProcess` and `spawn` are reaped here.
import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { afterThisCall } from '../base/defer.js';
import { exists, runningChildren } from '../base/processes.js';
import { isExit, statusOf } from '../base/wait-status.js';
import { addon, isLinux } from '../binding/addon.js';
import { peekChild } from '../binding/children.js';

/** How many ended children are remembered, for watchers that start late and have only a pid. */
const REMEMBERED_EXITS = 4096;

export interface Child {
  readonly pid: number;
  readonly process: ChildProcess | null;
  /** Whether this package reaps it, and not libuv. */
  readonly isOwn: boolean;
  hasEnded: boolean;
  /** The wait status of its latest change; null if there was none, or it is unknown. */
  status: number | null;
}

/** A link in the list of all changes. Each reader holds the last link that it has read; older ones are garbage. */
export interface Change {
  readonly pid: number;
  readonly status: number | null;
  readonly isEnd: boolean;
  next: Change | null;
}

const running = new Map<number, Child>();
const ended = new Map<number, Child>();
/** The ended children that libuv has yet to reap. A blocking run can have more of them than `ended` remembers. */
const zombies = new Map<number, Child>();
/** Node announces a ChildProcess before it has a pid. */
const announced: ChildProcess[] = [];
let latestChange: Change = { pid: 0, status: null, isEnd: false, next: null };
let isTracking = false;

function newChild(pid: number, process: ChildProcess | null, isOwn = false): Child {
  return { pid, process, isOwn, hasEnded: false, status: null };
}

function track(child: Child): Child {
  ended.delete(child.pid);
  running.set(child.pid, child);
  return child;
}

function adopt(process: ChildProcess): void {
  if (process.pid === undefined || statusOf(process) !== null || running.get(process.pid)?.process === process) return;
  const child = track(newChild(process.pid, process));
  process.prependOnceListener('exit', () => {
    observe(child);
    zombies.delete(child.pid);
  });
}

function adoptAnnounced(): void {
  for (const process of announced.splice(0)) adopt(process);
}

function startTracking(): void {
  isTracking = true;
  const channels: typeof import('node:diagnostics_channel') = require('node:diagnostics_channel');
  channels.subscribe('child_process', (message) => {
    if (announced.push((message as { process: ChildProcess }).process) === 1) afterThisCall(adoptAnnounced);
  });
  for (const child of runningChildren()) adopt(child);
}

function catchUp(): void {
  if (!isTracking) startTracking();
  adoptAnnounced();
}

export function findChild(target: number | ChildProcess): Child {
  catchUp();
  if (typeof target !== 'number') {
    adopt(target);
    const child = running.get(target.pid as number);
    if (child?.process === target) return child;
    // Node has reaped it, and its pid may be another's by now.
    return { ...newChild(target.pid as number, target), hasEnded: true, status: statusOf(target) };
  }
  const past = ended.get(target);
  if (past !== undefined && !hasPidBeenReused(past)) return past;
  return running.get(target) ?? newChild(target, null);
}

/** A zombie that libuv has yet to reap still has its pid. */
function hasPidBeenReused(child: Child): boolean {
  return (child.isOwn || peekChild(child.pid) !== child.status) && exists(child.pid);
}

export function trackOwn(pid: number): Child {
  return track(newChild(pid, null, true));
}

/** For the child of a fork: the parent's children are not its own. */
export function becomeChild(pid: number): void {
  Object.defineProperty(process, 'pid', { value: pid });
  running.clear();
  ended.clear();
  zombies.clear();
  announced.length = 0;
}

function record(child: Child, status: number | null): void {
  child.status = status;
  child.hasEnded = status === null || isExit(status);
  if (running.get(child.pid) !== child) return;
  latestChange.next = { pid: child.pid, status, isEnd: child.hasEnded, next: null };
  latestChange = latestChange.next;
  if (!child.hasEnded) return;
  running.delete(child.pid);
  // Without the ChildProcess, which may hold buffers.
  const past = { ...child, process: null };
  ended.set(child.pid, past);
  if (child.process !== null && statusOf(child.process) === null) zombies.set(child.pid, past);
  if (ended.size > REMEMBERED_EXITS) ended.delete(ended.keys().next().value as number);
}

/** Brings `child` up to date. */
export function observe(child: Child): void {
  if (child.hasEnded) return;
  const status = (child.process && statusOf(child.process)) ?? peekChild(child.pid);
  if (status === 'not ours') {
    if (!exists(child.pid)) record(child, null);
  } else if (status !== 'unchanged' && status !== child.status) {
    if (child.isOwn && isExit(status)) addon.reapChild(child.pid);
    record(child, status);
  }
}

/**
 * For a process that is known to have ended. The status that the kernel kept for its pidfd is preferred to that of a
 * ChildProcess, which knows neither real-time signals nor core dumps.
 */
export function observeEnd(child: Child, keptStatus: () => number | null): void {
  observe(child);
  // After `observe`, since another thread may reap the process at any moment.
  const status = keptStatus() ?? (child.hasEnded ? child.status : null);
  if (child.hasEnded) child.status = status;
  else record(child, status);
}

/** Linux lists a thread's children, which finds those that were unreferenced or came from other addons. */
function listedChildren(): number[] {
  if (!isLinux) return [];
  try {
    return readFileSync('/proc/thread-self/children', 'latin1').split(' ').filter(Boolean).map(Number);
  } catch {
    return [];
  }
}

/** Brings every child of this thread up to date. */
export function observeAll(): void {
  catchUp();
  for (const pid of listedChildren()) {
    if (running.has(pid)) continue;
    const past = ended.get(pid) ?? zombies.get(pid);
    if (past === undefined || hasPidBeenReused(past)) track(newChild(pid, null));
  }
  for (const child of running.values()) observe(child);
}

/** Brings the child with this pid up to date, if it is known. */
export function observePid(pid: number): void {
  catchUp();
  const child = running.get(pid);
  if (child !== undefined) observe(child);
}

/** How many children `observeAll` has to look at. */
export function countUnreaped(): number {
  return running.size + zombies.size;
}

export function reapOwn(): void {
  for (const child of running.values()) if (child.isOwn) observe(child);
}

/** The link after which future changes will be added. */
export function endOfChanges(): Change {
  catchUp();
  return latestChange;
}
