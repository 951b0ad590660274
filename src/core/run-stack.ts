// The calls of this thread that are running loops. A `vm` timeout or Ctrl+C in the REPL ends such
// calls without their `finally`, so whoever gets control next also unwinds what they left.
import { limitReached } from '../base/errors.js';
import type { Core } from './core.js';

/** How deeply `run`, `invokePending` and sweeps may nest, over all loops of a thread. */
const MAX_NESTING = 256;

class RunStack {
  /** The loop whose callback is running. */
  dispatching: Core | null = null;
  /** The loop that Node is giving a turn. It lies below all frames. */
  private turning: Core | null = null;
  /** Null for a call that does not add to its loop's depth. */
  private readonly frames: (Core | null)[] = [];
  private height = 0;
  private isClearDue = false;

  /** Returns the height to unwind to. */
  enter(core: Core | null): number {
    if (this.height >= MAX_NESTING) throw limitReached(`Loops nest at most ${MAX_NESTING} deep`);
    if (this.turning === null && !this.isClearDue) {
      Promise.resolve().then(() => this.clear());
      this.isClearDue = true;
    }
    this.frames[this.height] = core;
    return this.height++;
  }

  unwindTo(height: number): void {
    while (this.height > height) {
      const core = this.frames[--this.height];
      this.frames[this.height] = null;
      core?.runEnded();
    }
  }

  beginTurn(core: Core): void {
    this.turning = core;
  }

  /** For when no loop can be running. */
  clear(): void {
    this.isClearDue = false;
    this.dispatching = null;
    this.turning = null;
    this.unwindTo(0);
  }

  depthOf(core: Core): number {
    let depth = Number(this.turning === core);
    for (let i = 0; i < this.height; i++) if (this.frames[i] === core) depth++;
    return depth;
  }
}

export const runStack = new RunStack();
