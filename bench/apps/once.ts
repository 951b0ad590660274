import { createServer } from 'node:net';

/** Echoes one message and hangs up. */
export function echoOnceServer() {
  return createServer((socket) =>
    socket.on('error', () => socket.destroy()).once('data', (bytes) => socket.end(bytes)),
  );
}
