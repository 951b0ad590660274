import { isMainThread } from 'node:worker_threads';
import { datagramAddon } from '../../binding/datagrams.js';
import { backlogged, type Sender } from './exit.js';
import type { Failures } from './failures.js';

/** How much a socket keeps of the datagrams that wait for room. */
const MAX_BYTES = 4 << 20;
/** What each waiting item is charged beside its bytes. */
const OVERHEAD = 512;

/** Node has a listener for `'warning'` unless warnings are switched off. */
const warnsIfTerminated = !isMainThread && process.listenerCount('warning') > 0;

/** One datagram or several. Those from `first` up to `count` are unsent. */
export interface Item {
  readonly bytes: Uint8Array;
  readonly first: number;
  readonly count: number;
}

interface Queue<T> {
  readonly items: T[];
  charge: number;
}

/** The datagrams of one socket that wait for room, in queues that do not hold each other up. */
export class Backlog<T extends Item> {
  private readonly sender: Sender;
  private readonly failures: Failures;
  /** By name. None is empty. */
  private readonly queues = new Map<string, Queue<T>>();
  private charge = 0;
  private unsent = 0;
  private pid = 0;

  constructor(sender: Sender, failures: Failures) {
    this.sender = sender;
    this.failures = failures;
  }

  get isEmpty(): boolean {
    // A forked child inherits the backlog, which is the parent's to send.
    if (this.charge > 0 && this.pid !== process.pid) this.clear();
    return this.charge === 0;
  }

  has(name: string): boolean {
    return !this.isEmpty && this.queues.has(name);
  }

  /**
   * Keeps a copy of `item`, or reports it as dropped. A queue may have an equal share of the limit even when the others
   * have used it all, so that a stalled peer costs the other peers no datagram.
   */
  add(name: string, item: T, copy: (item: T) => T): void {
    const isNew = !this.has(name);
    const queue = this.queues.get(name) ?? { items: [], charge: 0 };
    const charge = item.bytes.length + OVERHEAD;
    const share = MAX_BYTES / (this.queues.size + (isNew ? 1 : 0));
    if (this.charge + charge > MAX_BYTES && queue.charge + charge > share) {
      this.failures.reportDropped('ENOBUFS', item.count - item.first);
      return;
    }
    queue.items.push(copy(item));
    queue.charge += charge;
    this.charge += charge;
    this.countUnsent(item.count - item.first);
    this.queues.set(name, queue);
    this.pid = process.pid;
    backlogged.add(this.sender);
  }

  /** Takes items off the front of each queue for as long as `send` succeeds. Returns whether it took any. */
  drain(send: (item: T, name: string) => boolean): boolean {
    if (this.isEmpty) return false;
    const before = this.charge;
    for (const [name, queue] of this.queues) {
      const { items } = queue;
      let done = 0;
      while (done < items.length && this.sendItem(send, items[done], name)) done++;
      const freed = items.splice(0, done).reduce((sum, { bytes }) => sum + bytes.length + OVERHEAD, 0);
      queue.charge -= freed;
      this.charge -= freed;
      if (items.length === 0) this.queues.delete(name);
    }
    if (this.isEmpty) this.clear();
    return this.charge < before;
  }

  /** `send` may get part of the way through an item, and then moves its `first`. */
  private sendItem(send: (item: T, name: string) => boolean, item: T, name: string): boolean {
    const { first } = item;
    const isDone = send(item, name);
    this.countUnsent(first - (isDone ? item.count : item.first));
    return isDone;
  }

  /** Reports all that waits as dropped. */
  drop(): void {
    if (this.isEmpty) return;
    const dropped = this.unsent;
    this.clear();
    this.failures.reportDropped('ECANCELED', dropped);
  }

  private countUnsent(change: number): void {
    this.unsent += change;
    if (warnsIfTerminated && change !== 0) datagramAddon.countUnsentDatagrams(change);
  }

  private clear(): void {
    this.countUnsent(-this.unsent);
    this.queues.clear();
    this.charge = 0;
    backlogged.delete(this.sender);
  }
}
