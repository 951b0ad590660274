// An echo server whose sockets live in a kqueue loop, embedded in the default loop.
// kqueue is good with sockets, but on most systems not with terminals and files, so libev does not
// choose it by itself. Embedding gives the sockets to kqueue and leaves the rest where it works.
//
//   node dist/examples/embed.js [port]
import * as ev from 'node-ev';
import * as net from 'node-ev/net';

const IDLE_SECONDS = 60;
const ACCEPT_PAUSE_SECONDS = 0.1;
const BEST_FIRST = [ev.BACKEND_KQUEUE, ev.BACKEND_EPOLL, ev.BACKEND_IOURING];

function openSocketLoop(): ev.Loop {
  const backend = BEST_FIRST.find((each) => (each & ev.embeddableBackends()) !== 0);
  if (backend === undefined) throw new Error('This system has no backend that can be embedded');
  return new ev.Loop(backend | ev.FLAG_NOENV);
}

/** Sends back what comes, and reads no more until that has gone out. */
function echo(loop: ev.Loop, fd: number): void {
  const buffer = Buffer.allocUnsafe(64 * 1024);
  let unsent = buffer.subarray(0, 0);

  const close = (): void => {
    for (const watcher of [io, timeout, cleanup]) watcher.stop();
    net.close(fd);
  };

  const transfer = (): void => {
    if (unsent.length === 0) {
      const count = net.read(fd, buffer);
      if (count === 0) close();
      if (count <= 0) return;
      unsent = buffer.subarray(0, count);
    }
    unsent = unsent.subarray(Math.max(net.write(fd, unsent), 0));
    const events = unsent.length > 0 ? ev.WRITE : ev.READ;
    if (io.events !== events) io.events = events;
    timeout.again();
  };

  const io = loop.io(fd, ev.READ, () => {
    try {
      transfer();
    } catch (error) {
      console.error(`Dropped a connection: ${error}`);
      close();
    }
  });
  const timeout = loop.timer(IDLE_SECONDS, IDLE_SECONDS, close);
  const cleanup = loop.cleanup(close);
}

/** Returns the port. */
function serve(loop: ev.Loop, port: number): number | undefined {
  const listener = net.listen({ host: '127.0.0.1', port });
  loop.io(listener, ev.READ, (watcher) => {
    try {
      for (let fd = net.accept(listener); fd !== -1; fd = net.accept(listener)) echo(loop, fd);
    } catch (error) {
      // Out of descriptors, most likely. The listener stays readable, so trying at once would spin.
      console.error(`Cannot accept: ${error}`);
      watcher.stop();
      loop.timer(ACCEPT_PAUSE_SECONDS, 0, () => watcher.start());
    }
  });
  loop.cleanup(() => net.close(listener));
  return net.localAddress(listener).port;
}

const sockets = openSocketLoop();
const port = serve(sockets, Number(process.argv[2] ?? 0));
// Node drives the default loop, and the default loop drives this one.
ev.embed(sockets);

for (const signal of ['SIGINT', 'SIGTERM']) ev.signal(signal, () => sockets.destroy(), { keepalive: false });

console.log(`Sockets on ${ev.backendName(sockets.backend)}, embedded in ${ev.backendName(ev.defaultLoop.backend)}`);
console.log(`Echoing on 127.0.0.1:${port}`);
