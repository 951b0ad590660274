import type { Outcome } from '../harness/types.js';
import { memoryMeter, Stopwatch } from './meters.js';
import { afterWarmUp, nodeDriver, type Task } from './program.js';
import { timeoutMs } from './sequences.js';

/** A timeout for each of the keys from 0 up. */
export interface Keyed {
  set(key: number, milliseconds: number): void;
  /** By the same delay. */
  pushBack(key: number, milliseconds: number): void;
  delete(key: number): void;
  size(): number;
}

/** `inCallback` calls its argument from the contender's loop. */
export function keyedTasks(
  open: (count: number) => Keyed,
  inCallback: (action: () => void) => void,
): Record<string, Task> {
  const phase = (action: () => void) => async () => {
    await nodeDriver.until((done) =>
      inCallback(() => {
        action();
        done();
      }),
    );
    await nodeDriver.turn();
  };

  function setAll(keyed: Keyed, count: number): void {
    for (let key = 0; key < count; key++) keyed.set(key, timeoutMs(key));
  }

  function pushBackAll(keyed: Keyed, count: number): void {
    for (let key = 0; key < count; key++) keyed.pushBack(key, timeoutMs(key));
  }

  function deleteAll(keyed: Keyed, count: number): void {
    for (let key = 0; key < count; key++) keyed.delete(key);
  }

  async function time(count: number): Promise<Outcome> {
    const keyed = open(count);
    const watch = new Stopwatch(count);
    await watch.time(
      'set',
      phase(() => setAll(keyed, count)),
    );
    await watch.time(
      'push',
      phase(() => pushBackAll(keyed, count)),
    );
    const active = keyed.size();
    await watch.time(
      'delete',
      phase(() => deleteAll(keyed, count)),
    );
    return { work: { active, left: keyed.size() }, metrics: watch.metrics };
  }

  return {
    keyed: (parameters) => afterWarmUp(parameters, time),
    async 'keyed-memory'({ count }) {
      const keyed = open(count);
      await phase(() => setAll(keyed, 1))();
      await phase(() => deleteAll(keyed, 1))();
      const growth = await memoryMeter();
      await phase(() => setAll(keyed, count))();
      const memory = (await growth()) / count;
      return { work: { active: keyed.size() }, metrics: { memory } };
    },
  };
}
