// The part of node-ev/register that needs the addon.
import type { NodeStreams, StreamHandle } from '../base/node-internals.js';
import { HOLD_BYTES } from '../binding/layout.js';
import { joinerAddon } from '../binding/write-joiner.js';
import type { Status } from './control.js';
import { ServedSocket, type SocketHost } from './served-socket.js';

/** The sockets of one thread, and the queue of their held writes. */
export class ServedSockets implements SocketHost {
  readonly streams: NodeStreams;
  readonly buffer = Buffer.allocUnsafeSlow(HOLD_BYTES);
  state: 'joining' | 'counting' | 'off' = 'counting';
  private readonly hasJoiner: boolean;
  /** An array, since the old tables of a Map that changes this often keep dead entries from being collected young. */
  private readonly byDescriptor: (ServedSocket | undefined)[] = [];
  /** The sockets with a failed held write that has not been reported to the program yet. */
  private readonly failed: ServedSocket[] = [];
  private readonly past = { sockets: 0, bytesRead: 0, bytesWritten: 0 };

  constructor(streams: NodeStreams, joins: boolean) {
    this.streams = streams;
    this.hasJoiner = joins;
    if (!joins) return;
    joinerAddon.openJoiner(this.buffer.buffer as ArrayBuffer, () => this.reportFailures());
    this.state = 'joining';
    // Removing a signal's last listener resets the signal to its default action, which must be intercepted again.
    process.on('removeListener', (name) => {
      if (this.state === 'joining' && String(name).startsWith('SIG')) joinerAddon.interceptFatalSignals();
    });
  }

  private get live(): ServedSocket[] {
    return this.byDescriptor.filter((socket) => socket !== undefined);
  }

  add(handle: StreamHandle, fd: number): ServedSocket | null {
    if (this.state === 'off') return null;
    const socket = new ServedSocket(this, handle, fd);
    while (this.byDescriptor.length < fd) this.byDescriptor.push(undefined);
    this.byDescriptor[fd] = socket;
    return socket;
  }

  remove(fd: number, bytesRead: number, bytesWritten: number, counts: boolean): void {
    this.byDescriptor[fd] = undefined;
    this.past.sockets += Number(counts);
    this.past.bytesRead += bytesRead;
    this.past.bytesWritten += bytesWritten;
  }

  flush(): void {
    if (this.state === 'joining') joinerAddon.flushHeld();
  }

  takeLeftovers(): void {
    for (let leftover = joinerAddon.takeLeftover(); leftover !== null; leftover = joinerAddon.takeLeftover()) {
      const socket = this.byDescriptor[leftover.fd];
      if (socket !== undefined && !socket.takeLeftover(leftover)) this.failed.push(socket);
    }
  }

  /** Called only from Node's loop, so that no error is emitted in the async context of another socket's request. */
  private reportFailures(): void {
    this.takeLeftovers();
    for (const socket of this.failed.splice(0)) socket.reportFailure();
  }

  releaseAll(): void {
    for (const socket of this.live) socket.release();
    this.state = 'off';
  }

  totals(): Partial<Status> {
    for (const socket of this.live) socket.settleAsked();
    const { live } = this;
    const totals = { ...this.past, sockets: this.past.sockets + live.length, liveSockets: live.length };
    for (const { handle } of live) {
      totals.bytesRead += handle.bytesRead;
      totals.bytesWritten += handle.bytesWritten;
    }
    return this.hasJoiner ? { ...totals, ...joinerAddon.holdTotals() } : totals;
  }
}
