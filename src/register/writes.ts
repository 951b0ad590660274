// From the write methods of Node's handles to the engine's queue, and the answer that Node expects.
import { engineAddon, type OutputState } from '../binding/engine-link.js';
import { nodeSocketsAddon } from '../binding/node-sockets.js';
import { AdoptedSocket } from './adopted-socket.js';
import type { Internals, Request, WriteResult } from './internals.js';

type Chunks = (Uint8Array | string)[];

/** What a socket that is new or writable is sure to take. A write that waits has to fit into that. */
const SURE_BYTES = 16 * 1024;
/** The kernel counts about this much more for each send. */
const SEND_OVERHEAD = 512;
/** Buffers from this size go to the kernel without a copy. */
const LARGE_BYTES = SURE_BYTES;
/** Longer text does not fit the queue, and gets a buffer of its own. */
const LARGE_CHARACTERS = 64 * 1024;
const MAX_BYTES_PER_CHARACTER = 3;

/** An abort leaves no time for a flush. */
const mayAbort = /--abort.on.uncaught.exception/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);
const isCoalescing = process.env.NODE_EV_COALESCE !== '0' && !mayAbort;
const exitState = process as { _exiting?: boolean };

export class WritingSocket extends AdoptedSocket {
  static internals: Internals;

  /** How much more the kernel is sure to take. */
  private credit = SURE_BYTES;
  /** After the kernel had no room, how much goes out at once before it is asked again. */
  private unaskedBytes = 0;
  private chargedAtFlush = -1;

  writeText(request: Request | null, text: string, encoding: BufferEncoding): WriteResult {
    if (text.length >= LARGE_CHARACTERS) return this.writeLarge(request, [Buffer.from(text, encoding)]);
    const { link } = this.loop;
    const isDeferred = this.mayDefer(text.length);
    const at = link.reserve(text.length * MAX_BYTES_PER_CHARACTER);
    return this.commit(request, at, link.copyText(at, text, encoding), isDeferred);
  }

  writeBytes(request: Request | null, bytes: Uint8Array): WriteResult {
    const { length } = bytes;
    if (length >= LARGE_BYTES) return this.writeLarge(request, [bytes]);
    const { link } = this.loop;
    const isDeferred = this.mayDefer(length);
    const at = link.reserve(length);
    link.copyBytes(at, bytes, 0, length);
    return this.commit(request, at, length, isDeferred);
  }

  /** `step` is 2 if each chunk is followed by its encoding. */
  writeChunks(request: Request | null, chunks: Chunks, step: number): WriteResult {
    let weight = 0;
    let isLarge = false;
    for (let i = 0; i < chunks.length; i += step) {
      const chunk = chunks[i];
      weight += chunk.length;
      isLarge ||= chunk.length >= LARGE_BYTES && typeof chunk !== 'string';
    }
    if (isLarge || weight >= LARGE_CHARACTERS) return this.writeLarge(request, toBuffers(chunks, step));

    const { link } = this.loop;
    const isDeferred = this.mayDefer(weight);
    const start = link.reserve(weight * MAX_BYTES_PER_CHARACTER);
    let at = start;
    for (let i = 0; i < chunks.length; i += step) {
      const chunk = chunks[i];
      if (typeof chunk === 'string') {
        at += link.copyText(at, chunk, encodingAt(chunks, i));
      } else {
        link.copyBytes(at, chunk, 0, chunk.length);
        at += chunk.length;
      }
    }
    return this.commit(request, start, at - start, isDeferred);
  }

  private mayDefer(size: number): boolean {
    if (!isCoalescing || size >= SURE_BYTES || exitState._exiting || !this.isClear) return false;
    if (!nodeSocketsAddon.mayDefer()) return false;
    const { id, link } = this.loop;
    if (link.hasWriteTrouble && engineAddon.outputState(id, this.id) !== 0) return false;
    return size <= this.credit || this.renewCredit();
  }

  private renewCredit(): boolean {
    if (this.unaskedBytes > 0) return false;
    const hasRoom = nodeSocketsAddon.hasRoom(this.loop.id, this.id);
    if (hasRoom) this.credit = SURE_BYTES;
    else this.unaskedBytes = SURE_BYTES;
    return hasRoom;
  }

  private commit(request: Request | null, at: number, size: number, isDeferred: boolean): WriteResult {
    const { link } = this.loop;
    if (size > 0) link.addWrite(this.id, at, size);
    if (!isDeferred || size > this.credit) return this.answerSent(request, size, this.flush());
    const { flushCount } = link;
    this.credit -= this.chargedAtFlush === flushCount ? size : size + SEND_OVERHEAD;
    this.chargedAtFlush = flushCount;
    return this.answer(size, 0);
  }

  private writeLarge(request: Request | null, buffers: Uint8Array[]): WriteResult {
    const size = buffers.reduce((sum, buffer) => sum + buffer.length, 0);
    return this.answerSent(request, size, engineAddon.writeBuffers(this.loop.id, this.id, buffers, true));
  }

  private answerSent(request: Request | null, size: number, state: OutputState): WriteResult {
    const cost = Math.min(size + SEND_OVERHEAD, SURE_BYTES);
    this.credit = state === 0 ? Math.max(this.credit - cost, -1) : -1;
    this.unaskedBytes = Math.max(this.unaskedBytes - cost, 0);
    if (state < 0) this.noteReportedFailure();
    if (state <= 0) {
      this.answer(size, 0);
      return state;
    }
    const waiting = request ?? { writeStatus: null };
    this.awaitWrite(waiting, size, state);
    this.answer(size, 1);
    const { writeState, errorIndex } = WritingSocket.internals;
    if (errorIndex !== undefined) writeState[errorIndex] = 0;
    return request === null ? waiting : 0;
  }

  private answer(size: number, isAsync: number): 0 {
    const { writeState, bytesIndex, isAsyncIndex } = WritingSocket.internals;
    this.bytesWritten += size;
    writeState[bytesIndex] = size;
    writeState[isAsyncIndex] = isAsync;
    return 0;
  }
}

/** Like Node's native code, it takes an encoding that it does not know for UTF-8. */
function encodingAt(chunks: Chunks, index: number): BufferEncoding {
  const name = chunks[index + 1] as string;
  return name === 'latin1' || name === 'utf8' || Buffer.isEncoding(name) ? name : 'utf8';
}

function toBuffers(chunks: Chunks, step: number): Uint8Array[] {
  const buffers: Uint8Array[] = [];
  for (let i = 0; i < chunks.length; i += step) {
    const chunk = chunks[i];
    buffers.push(typeof chunk === 'string' ? Buffer.from(chunk, encodingAt(chunks, i)) : chunk);
  }
  return buffers;
}
