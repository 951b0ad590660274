import type { Watcher } from '../watchers/watcher.js';

/** The started prepare, fork or cleanup watchers of a loop, in the order that libev would keep. */
export class PhaseList {
  private readonly watchers: Watcher[] = [];
  private readonly positions = new Map<Watcher, number>();
  private readonly revents: number;

  constructor(revents: number) {
    this.revents = revents;
  }

  get isEmpty(): boolean {
    return this.watchers.length === 0;
  }

  add(watcher: Watcher): void {
    this.positions.set(watcher, this.watchers.push(watcher) - 1);
  }

  /** The last watcher takes the place of the one that goes. */
  remove(watcher: Watcher): void {
    const position = this.positions.get(watcher);
    if (position === undefined) return;
    const last = this.watchers.pop() as Watcher;
    this.positions.delete(watcher);
    if (last === watcher) return;
    this.watchers[position] = last;
    this.positions.set(last, position);
  }

  /** Makes them all pending. False if there are none. */
  queue(): boolean {
    const { watchers } = this;
    for (let i = 0; i < watchers.length; i++) watchers[i]._feed(this.revents);
    return watchers.length > 0;
  }
}
