import { Duplex } from 'node:stream';
import { afterThisCall } from '../../base/defer.js';
import { runStack } from '../../core/run-stack.js';
import { callOnHandle, isLoopsTick } from './stream-ticks.js';

/** Each comes once, and a program may listen for it only after the run. */
const LAST_EVENTS: unknown[] = ['end', 'finish', 'error', 'close'];
const MAX_UNHEARD = 1024;

/** The latest of those that nobody listened for in a blocking run. They come again when Node has its turn. */
const unheard: (() => void)[] = [];

function emitUnheard(): void {
  for (const emit of unheard.splice(0)) process.nextTick(emit);
}

/** A `Duplex` whose ticks a blocking run can take over: see stream-ticks.ts. Its members pass the call on to Node's. */
export class TickingDuplex extends Duplex {
  /** @internal */
  override emit(name: string | symbol, ...args: unknown[]): boolean {
    if (!isLoopsTick() || !LAST_EVENTS.includes(name) || this.listenerCount(name) > 0) return super.emit(name, ...args);
    return this.#emitLater(name, args);
  }

  #emitLater(name: string | symbol, args: unknown[]): false {
    if (unheard.length === 0) afterThisCall(emitUnheard);
    if (unheard.push(() => this.emit(name, ...args)) > MAX_UNHEARD) unheard.shift();
    return false;
  }

  /** @internal One that is refused has a tick for its callback. */
  override write(chunk: unknown, encoding?: unknown, callback?: unknown): boolean {
    if (runStack.isBlocking && !this.writable) return callOnHandle(super.write, this, [chunk, encoding, callback]);
    return super.write(chunk, encoding as BufferEncoding, callback as () => void);
  }

  /** @internal */
  override end(...args: unknown[]): this {
    return callOnHandle(super.end, this, args);
  }

  /** @internal */
  override destroy(...args: unknown[]): this {
    return callOnHandle(super.destroy, this, args);
  }
}
