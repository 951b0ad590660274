// A preload that joins writes with no addon, as a program could do by itself. Nothing bounds its hold.
import { Socket } from 'node:net';

const { write } = Socket.prototype;
const corked = new Set<Socket>();

function uncorkAll(): void {
  for (const socket of corked) if (corked.delete(socket)) socket.uncork();
}

Socket.prototype.write = function (this: Socket, ...args: unknown[]): boolean {
  if (!corked.has(this)) {
    if (corked.size === 0) setImmediate(uncorkAll);
    corked.add(this);
    this.cork();
  }
  return Reflect.apply(write, this, args);
};
