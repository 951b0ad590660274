import type { Dispatched } from './upper-layers.js';

/** The started prepare, fork or cleanup watchers of a loop, in the order that libev would keep. */
export class PhaseList {
  private readonly watchers: Dispatched[] = [];
  /** Each watcher's index. Only a hint, since a terminated script can change the list without updating this. */
  private readonly positions = new Map<Dispatched, number>();
  private readonly revents: number;

  constructor(revents: number) {
    this.revents = revents;
  }

  get isEmpty(): boolean {
    return this.watchers.length === 0;
  }

  add(watcher: Dispatched): void {
    this.positions.set(watcher, this.watchers.push(watcher) - 1);
  }

  /** The last watcher takes the place of the removed one. Harmless for a watcher that is not listed. */
  remove(watcher: Dispatched): void {
    const { watchers, positions } = this;
    const hint = positions.get(watcher) ?? 0;
    const position = watchers[hint] === watcher ? hint : watchers.indexOf(watcher);
    if (position < 0) return;
    const last = watchers[watchers.length - 1];
    watchers[position] = last;
    watchers.pop();
    positions.set(last, position);
    positions.delete(watcher);
  }

  feedAll(): void {
    const { watchers } = this;
    for (let i = 0; i < watchers.length; i++) watchers[i]._feed(this.revents);
  }
}
