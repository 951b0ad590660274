// The calls of this thread that are running loops. A `vm` timeout or Ctrl+C in the REPL ends such
// calls without their `finally`, so whoever gets control next also unwinds what they left.
import { afterThisTick } from '../base/defer.js';
import { limitReached } from '../base/errors.js';
import type { FakeTime } from './fake-time.js';

/** What the stack needs of a loop's core. */
export interface RunningLoop {
  readonly channel: { isDispatching: boolean };
  readonly clock: Pick<FakeTime<never>, 'wall' | 'sleep'> | null;
  readonly runner: { runEnded(): void };
}

/** What `setAside` has hidden. */
interface HiddenCalls {
  readonly dispatching: RunningLoop | null;
  readonly turning: RunningLoop | null;
  readonly level: number;
  readonly base: number;
  readonly ownHeight: number;
}

/** How deeply `run`, `invokePending` and sweeps may nest, over all loops of a thread. */
const MAX_NESTING = 256;
const NO_HEIGHT = -1;

class RunStack {
  /** The loop whose callback is running. Changed only by `setDispatching`. */
  dispatching: RunningLoop | null = null;
  /** The level of that callback. */
  level = 0;
  /** The loop that Node is giving a turn. It lies below all frames. */
  private turning: RunningLoop | null = null;
  /** The loop of each call, the outermost first. Null for a call that does not add to its loop's depth. */
  private readonly frames: (RunningLoop | null)[] = [];
  private height = 0;
  /** The frames below this height are set aside. */
  private base = 0;
  /** Up to this height, the frames of a turn were entered by loops, with no function of the program's between them. */
  private ownHeight = NO_HEIGHT;
  /** Whether a microtask is queued to clear what a terminated script may leave. */
  private isClearDue = false;
  /** The height of each `run()`, which keeps Node waiting. A sweep of an embedded loop is no such run. */
  private readonly blockingHeights: number[] = [];
  private readonly postponedErrors: unknown[] = [];
  /** Each is called when a `run()` has begun or ended. */
  readonly blockingListeners: (() => void)[] = [];
  /** The loop of the innermost `run()`. */
  blocking: RunningLoop | null = null;

  get isBlocking(): boolean {
    return this.blocking !== null;
  }

  get isEmpty(): boolean {
    return this.height === this.base && this.turning === null && this.dispatching === null;
  }

  /** Whether only Node and loops are on the stack, so that ticks and promises may run. */
  get hasOnlyOwnCalls(): boolean {
    return this.ownHeight === this.height;
  }

  /** Call when a blocking `run()` begins, with the height that `enter` returned for it. */
  block(height: number): void {
    this.blockingHeights.push(height);
    this.updateBlocking();
  }

  private updateBlocking(): void {
    const height = this.blockingHeights.at(-1);
    this.blocking = height === undefined ? null : this.frames[height];
    for (const listener of this.blockingListeners) listener();
  }

  /** Returns the height to unwind to. `isOwnCall` is true if a loop made the call, and not the program. */
  enter(loop: RunningLoop | null, isOwnCall: boolean = false): number {
    if (this.height >= MAX_NESTING) throw limitReached(`Loops nest at most ${MAX_NESTING} deep`);
    if (this.turning === null && !this.isClearDue) {
      Promise.resolve().then(() => {
        this.isClearDue = false;
        this.clear();
      });
      this.isClearDue = true;
    }
    if (isOwnCall && this.hasOnlyOwnCalls) this.ownHeight++;
    this.frames[this.height] = loop;
    return this.height++;
  }

  unwindTo(height: number): void {
    if (this.ownHeight > height) this.ownHeight = height;
    while (this.height > height) {
      const loop = this.frames[--this.height];
      this.frames[this.height] = null;
      loop?.runner.runEnded();
    }
    const { blockingHeights } = this;
    const count = blockingHeights.length;
    while ((blockingHeights.at(-1) ?? NO_HEIGHT) >= height) blockingHeights.pop();
    if (blockingHeights.length < count) this.updateBlocking();
  }

  setDispatching(loop: RunningLoop | null): void {
    if (this.dispatching !== null) this.dispatching.channel.isDispatching = false;
    this.dispatching = loop;
    if (loop !== null) loop.channel.isDispatching = true;
  }

  beginTurn(loop: RunningLoop, mayRunTicks: boolean = true): void {
    this.turning = loop;
    this.ownHeight = mayRunTicks ? this.height : NO_HEIGHT;
  }

  /** Call where no loop can be running. */
  clear(): void {
    this.setDispatching(null);
    this.turning = null;
    this.ownHeight = NO_HEIGHT;
    this.unwindTo(this.base);
  }

  /** Hides all calls, so that ticks and promises that run in a turn find no loop running, as they do after one. */
  setAside(): HiddenCalls {
    const { dispatching, turning, level, base, ownHeight } = this;
    this.base = this.height;
    this.clear();
    return { dispatching, turning, level, base, ownHeight };
  }

  takeBack({ dispatching, turning, level, base, ownHeight }: HiddenCalls): void {
    this.unwindTo(this.base);
    this.setDispatching(dispatching);
    this.turning = turning;
    this.level = level;
    this.base = base;
    this.ownHeight = ownHeight;
  }

  /**
   * Keeps an error that an urgent callback threw inside `preempt()`, whose caller must not get it. The running loop
   * throws the error once that caller has returned. If no loop is running, it becomes an uncaught exception.
   */
  postponeError(error: unknown): void {
    this.postponedErrors.push(error);
    afterThisTick(() => this.throwPostponedError());
  }

  throwPostponedError(): void {
    if (this.postponedErrors.length > 0) throw this.postponedErrors.shift();
  }

  /** Whether `loop` is inside a call of `run`, which a turn is not. */
  isInRun(loop: RunningLoop): boolean {
    return this.depthOf(loop) > Number(this.turning === loop);
  }

  depthOf(loop: RunningLoop): number {
    let depth = Number(this.turning === loop);
    for (let i = this.base; i < this.height; i++) if (this.frames[i] === loop) depth++;
    return depth;
  }
}

export const runStack = new RunStack();
