import type { Duplex } from 'node:stream';
import type { Piece } from '../../base/node-internals.js';
import { systemError } from '../../base/system-error.js';
import type { Settle } from '../callbacks.js';
import { writableState } from './stream-state.js';
import type { Wire } from './wire.js';

interface Mark {
  /** In `inStream`, how many pieces of the stream's buffer are ahead. In `onWire`, the `bytesWritten` to wait for. */
  at: number;
  readonly settle: Settle<void>;
}

const NOTHING = Buffer.alloc(0);

/** The calls of `drained()`. Each waits for the kernel to take what was written before that call, and no more. */
export class Drains {
  private readonly stream: Duplex;
  private readonly wire: Wire;
  private readonly inStream: Mark[] = [];
  private readonly inTls = new Set<Settle<void>>();
  /** These share one listener, since Node warns of a leak at the eleventh. */
  private readonly atFinish: (() => void)[] = [];
  private readonly onWire: Mark[] = [];
  private firstOnWire = 0;
  private hasFailed = false;

  constructor(stream: Duplex, wire: Wire) {
    this.stream = stream;
    this.wire = wire;
    wire.onWritten = () => this.check();
  }

  /** `failure` is the error that has destroyed the handle or is about to. */
  add(settle: Settle<void>, failure: Error | null, isEncrypted: boolean): void {
    const { stream } = this;
    const { bufferedRequestCount } = writableState(stream);
    if (isEncrypted && stream.writableLength > 0) this.addBehindTls(settle);
    else if (bufferedRequestCount > 0) this.inStream.push({ at: bufferedRequestCount, settle });
    else this.onWire.push({ at: this.wire.bytesGiven, settle });
    // A write that met the failure has never reached the wire.
    const hasLostWrites = failure !== null || (stream.destroyed && !stream.writableEnded);
    if (!hasLostWrites) this.check();
    if (failure !== null || stream.destroyed) this.fail(failure);
  }

  /** How many bytes the waiting writes make is known only when TLS has encrypted them. */
  private addBehindTls(settle: Settle<void>): void {
    const { stream } = this;
    const onEncrypted = (error?: Error | null): void => {
      if (error || !this.inTls.delete(settle)) return;
      this.onWire.push({ at: this.wire.bytesGiven, settle });
      this.check();
    };
    this.inTls.add(settle);
    if (stream.writable) stream.write(NOTHING, onEncrypted);
    else if (this.atFinish.push(onEncrypted) === 1) stream.prependOnceListener('finish', () => this.onFinish());
  }

  private onFinish(): void {
    for (const onEncrypted of this.atFinish.splice(0)) onEncrypted();
  }

  /** Call before the wire is given the stream's whole buffer. */
  handOver(pieces: Piece[]): void {
    if (this.inStream.length === 0) return;
    let position = this.wire.bytesGiven;
    let count = 0;
    for (const mark of this.inStream.splice(0)) {
      for (; count < mark.at; count++) position += Buffer.byteLength(pieces[count].chunk, pieces[count].encoding);
      mark.at = position;
      this.onWire.push(mark);
    }
  }

  private check(): void {
    const { onWire, wire } = this;
    if (onWire.length === 0) return;
    wire.flush();
    const { bytesWritten } = wire;
    while (onWire[this.firstOnWire]?.at <= bytesWritten) onWire[this.firstOnWire++].settle(null);
    if (this.firstOnWire * 2 < onWire.length) return;
    onWire.splice(0, this.firstOnWire);
    this.firstOnWire = 0;
  }

  /** With no `cause`, the program has destroyed the handle. */
  fail(cause: Error | null): void {
    const marks = [...this.onWire.splice(0).slice(this.firstOnWire), ...this.inStream.splice(0)];
    const waiting = [...marks.map(({ settle }) => settle), ...this.inTls];
    this.firstOnWire = 0;
    this.inTls.clear();
    if (waiting.length === 0) return;
    // The callers of `drained()` get the error, so the handle needs no 'error' listener.
    if (!this.hasFailed) this.stream.on('error', () => {});
    this.hasFailed = true;
    const error = cause ?? systemError('ECANCELED', 'write');
    for (const settle of waiting) settle(error);
  }
}
