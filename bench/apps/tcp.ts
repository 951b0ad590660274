import { connect, createServer, type Socket } from 'node:net';

export function compute(microseconds: number): void {
  for (const end = performance.now() + microseconds / 1000; performance.now() < end; );
}

function serve(onSocket: (socket: Socket) => void) {
  return createServer({ noDelay: true }, (socket) => onSocket(socket.on('error', () => socket.destroy())));
}

/** Echoes one message and hangs up. */
export const echoOnceServer = () => serve((socket) => socket.once('data', (bytes) => socket.end(bytes)));

/** Echoes each message after `work` microseconds of computing. */
export function echoServer(work: number) {
  return serve((socket) =>
    socket.on('data', (bytes) => {
      if (work > 0) compute(work);
      socket.write(bytes);
    }),
  );
}

/** Echoes each message byte by byte, and then computes for `work` microseconds. */
export function stallingServer(work: number) {
  return serve((socket) =>
    socket.on('data', (bytes) => {
      for (const byte of bytes) socket.write(Buffer.of(byte));
      compute(work);
    }),
  );
}

export function proxyServer(host: string, port: number) {
  return serve((socket) => {
    const upstream = connect({ host, port, noDelay: true }).on('error', () => socket.destroy());
    socket.pipe(upstream).pipe(socket);
  });
}
