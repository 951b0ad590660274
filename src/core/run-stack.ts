// The calls of this thread that are running loops. A `vm` timeout or Ctrl+C in the REPL ends such
// calls without their `finally`, so whoever gets control next also unwinds what they left.
import { limitReached } from '../base/errors.js';
import type { FakeTime } from './fake-time.js';

/** A loop's core. */
interface Runner {
  readonly channel: { isDispatching: boolean };
  readonly clock: Pick<FakeTime<never>, 'wall' | 'sleep'> | null;
  runEnded(): void;
}

/** How deeply `run`, `invokePending` and sweeps may nest, over all loops of a thread. */
const MAX_NESTING = 256;

class RunStack {
  /** The loop whose callback is running. Changed only by `setDispatching`. */
  dispatching: Runner | null = null;
  /** The loop that Node is giving a turn. It lies below all frames. */
  private turning: Runner | null = null;
  /** Null for a call that does not add to its loop's depth. */
  private readonly frames: (Runner | null)[] = [];
  private height = 0;
  private isClearDue = false;
  /** The height of the outermost run that keeps Node waiting, which a sweep does not; -1 if there is none. */
  private blockingHeight = -1;
  /** Told when that begins and ends. */
  onBlocking: ((isBlocking: boolean) => void) | null = null;

  get isBlocking(): boolean {
    return this.blockingHeight >= 0;
  }

  /** Call when a run that `enter` gave this height keeps Node waiting. */
  block(height: number): void {
    if (this.isBlocking) return;
    this.blockingHeight = height;
    this.onBlocking?.(true);
  }

  /** Returns the height to unwind to. */
  enter(runner: Runner | null): number {
    if (this.height >= MAX_NESTING) throw limitReached(`Loops nest at most ${MAX_NESTING} deep`);
    if (this.turning === null && !this.isClearDue) {
      Promise.resolve().then(() => this.clear());
      this.isClearDue = true;
    }
    this.frames[this.height] = runner;
    return this.height++;
  }

  unwindTo(height: number): void {
    while (this.height > height) {
      const runner = this.frames[--this.height];
      this.frames[this.height] = null;
      runner?.runEnded();
    }
    if (height > this.blockingHeight) return;
    this.blockingHeight = -1;
    this.onBlocking?.(false);
  }

  setDispatching(runner: Runner | null): void {
    if (this.dispatching !== null) this.dispatching.channel.isDispatching = false;
    this.dispatching = runner;
    if (runner !== null) runner.channel.isDispatching = true;
  }

  beginTurn(runner: Runner): void {
    this.turning = runner;
  }

  /** For when no loop can be running. */
  clear(): void {
    this.isClearDue = false;
    this.setDispatching(null);
    this.turning = null;
    this.unwindTo(0);
  }

  /** Whether `runner` is inside a call of `run`, which a turn is not. */
  isInRun(runner: Runner): boolean {
    return this.depthOf(runner) > Number(this.turning === runner);
  }

  depthOf(runner: Runner): number {
    let depth = Number(this.turning === runner);
    for (let i = 0; i < this.height; i++) if (this.frames[i] === runner) depth++;
    return depth;
  }
}

export const runStack = new RunStack();
