import { type IoWatcher, io, READ, WRITE } from 'node-ev';
import * as net from 'node-ev/net';
import type { Protocol } from './protocols.js';

const input = Buffer.alloc(4096);

/** Connects and goes through `greetings`. `onOpen` gets a watcher of READ, and is to give it a callback. */
export function dial(port: number, greetings: Protocol['greetings'], onOpen: (watcher: IoWatcher) => void): void {
  io(net.connect({ host: '127.0.0.1', port }), WRITE, (watcher) => {
    net.finishConnect(watcher.fd);
    watcher.events = READ;
    greet(watcher, greetings ?? [], onOpen);
  });
}

function greet(watcher: IoWatcher, [first, ...rest]: [Buffer, RegExp][], onOpen: (watcher: IoWatcher) => void): void {
  if (first === undefined) {
    onOpen(watcher);
    return;
  }
  let answer = '';
  net.write(watcher.fd, first[0]);
  watcher.callback = () => {
    answer += input.toString('latin1', 0, Math.max(net.read(watcher.fd, input), 0));
    if (first[1].test(answer)) greet(watcher, rest, onOpen);
  };
}
