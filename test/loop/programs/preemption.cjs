// Causes an urgent event in the midst of a flood, and tells how many of the flood's callbacks came first.
const { once } = require('node:events');
const fs = require('node:fs');
const { Socket } = require('node:net');
const os = require('node:os');
const path = require('node:path');
const ev = require('node-ev');
const net = require('node-ev/net');

const FLOOD = 30;
const CAUSED_AT = 5;
const BYTE = Buffer.from('x');
const URGENT = { priority: 1 };
const HOST = '127.0.0.1';

/** Each gets `count` events ready for one iteration, and calls `serve` with the number of each. */
const FLOODS = {
  io: ({ loop, pair }, count, serve) =>
    times(count, (i) => loop.io(pair(true)[0], ev.READ, (watcher) => watcher.stop() && serve(i))),
  timers: ({ loop }, count, serve) => times(count, (i) => loop.timer(-1, 0, () => serve(i))),
  timeouts({ loop }, count, serve) {
    const timeouts = loop.timeouts(serve);
    times(count, (i) => timeouts.set(i, 0));
  },
  handles: ({ loop, copy }, count, serve) =>
    times(count, (i) => new net.Handle(copy(true)[0], { loop }).on('data', () => serve(i))),
  batch({ loop, copy }, count, serve) {
    const batch = new net.Batch({ loop });
    times(count, (i) => batch.add(copy(true)[0], { onData: () => serve(i) }));
  },
  udp({ loop }, count, serve) {
    const socket = net.udpSocket({ loop, host: HOST }, (message) => serve(message[0]));
    times(count, (i) => socket.send(Buffer.of(i), socket.address()));
  },
  connections({ loop, keep }, count, serve) {
    let accepted = 0;
    const { port } = net.tcpServer({ loop, host: HOST }, () => serve(accepted++)).address();
    times(count, () => keep(net.connect({ host: HOST, port })));
  },
};

/** The same for the work of Node's own loop. Only an attached loop gets in there. */
const NODE_FLOODS = {
  setTimeout: (_, count, serve) => times(count, (i) => setTimeout(serve, 1, i)),
  setImmediate: (_, count, serve) => times(count, (i) => setImmediate(serve, i)),
  'net.Socket': ({ copy }, count, serve) =>
    times(count, (i) => {
      const socket = new Socket({ fd: copy(true)[0] }).on('data', () => socket.destroy() && serve(i));
    }),
  'file calls': (_, count, serve) => times(count, (i) => fs.stat(__filename, () => serve(i))),
  messages(_, count, serve) {
    const { port1, port2 } = new MessageChannel();
    port2.on('message', (i) => serve(i) ?? (i === count - 1 && port2.close()));
    times(count, (i) => port1.postMessage(i));
  },
  'callbacks that await': (_, count, serve) => times(count, (i) => setImmediate(async () => (await null) ?? serve(i))),
  'handles that await': ({ loop, copy }, count, serve) =>
    times(count, (i) => new net.Handle(copy(true)[0], { loop }).on('data', async () => (await null) ?? serve(i))),
  'another loop that preempts'({ open }, count, serve) {
    const loop = open().attach();
    times(count, (i) => loop.timer(-1, 0, () => serve(i)));
  },
  'a block of continuations'({ driven }, count, serve) {
    driven.preemptPromises = true;
    const reply = new Promise((resolve) => setImmediate(resolve));
    times(count, async (i) => (await reply) ?? serve(i));
  },
  'a chain of ticks and continuations'({ driven }, count, serve) {
    driven.preemptPromises = true;
    setImmediate(async () => {
      for (let i = 0; i < count; i++) (await new Promise((resolve) => process.nextTick(resolve))) ?? serve(i);
    });
  },
  'a computation': ({ driven }, count, serve) => setImmediate(() => times(count, (i) => serve(i) ?? driven.preempt())),
  'a computation in a watcher': ({ loop, driven }, count, serve) =>
    loop.timer(-1, 0, () => times(count, (i) => serve(i) ?? driven.preempt())),
};

/** Each waits urgently, and returns what causes its event. */
const SOURCES = {
  timer({ loop }, fire) {
    const timer = loop.timer(1000, 0, fire, URGENT);
    return () => timer.set(0, 0);
  },
  timeouts({ loop }, fire) {
    const timeouts = loop.timeouts(fire, URGENT);
    return () => timeouts.set(1, 0);
  },
  periodic({ loop }, fire) {
    const periodic = loop.periodic(2 ** 33, 0, null, fire, URGENT);
    return () => periodic.set(1, 0, null);
  },
  io({ loop, pair }, fire) {
    const [near, far] = pair();
    loop.io(near, ev.READ, () => net.read(near, Buffer.alloc(1)) > 0 && fire(), URGENT);
    return () => net.write(far, BYTE);
  },
  signal({ loop }, fire) {
    loop.signal('SIGUSR2', fire, URGENT);
    return () => process.kill(process.pid, 'SIGUSR2');
  },
  async({ loop }, fire) {
    const watcher = loop.async(fire, URGENT);
    return () => watcher.send();
  },
  handle({ loop, copy }, fire) {
    const [near, far] = copy();
    new net.Handle(near, { loop, ...URGENT }).on('data', fire);
    return () => net.write(far, BYTE);
  },
  'handle that became urgent'({ loop, copy }, fire) {
    const [near, far] = copy();
    new net.Handle(near, { loop }).on('data', fire).priority = 2;
    return () => net.write(far, BYTE);
  },
  batch({ loop, copy }, fire) {
    const [near, far] = copy();
    new net.Batch({ loop }).add(near, { onData: fire, ...URGENT });
    return () => net.write(far, BYTE);
  },
  udp({ loop, other }, fire) {
    const address = net.udpSocket({ loop, host: HOST, ...URGENT }, fire).address();
    const sender = net.udpSocket({ loop: other, host: HOST }, () => {});
    return () => sender.send(BYTE, address);
  },
  stat({ loop }, fire) {
    const file = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-')), 'watched');
    loop.stat(file, 0, (watcher) => watcher.stop() && fire(), URGENT);
    loop.cleanup(() => fs.rmSync(path.dirname(file), { recursive: true }));
    return () => fs.writeFileSync(file, '');
  },
  wait({ loop, pair }, fire, isAttached) {
    const [near, far] = pair();
    // In a blocking run, nothing can await.
    if (isAttached) loop.wait({ fd: near, ...URGENT }).then(fire);
    else loop.io(near, ev.READ, (watcher) => watcher.stop() && fire(), URGENT);
    return () => net.write(far, BYTE);
  },
  'framed read'({ loop, copy }, fire) {
    const [near, far] = copy();
    new net.Handle(near, { loop, ...URGENT }).readChunk(1, (error) => error ?? fire());
    return () => net.write(far, BYTE);
  },
  'timeout of a handle'({ loop, copy }, fire) {
    const handle = new net.Handle(copy()[0], { loop, ...URGENT });
    return () => handle.setTimeout(1e-9, fire);
  },
  'readTimeout of a handle':
    ({ loop, copy }, fire) =>
    () => {
      const handle = new net.Handle(copy()[0], { loop, readTimeout: 1e-12, ...URGENT });
      handle.once('timeout', () => handle.destroy() && fire());
    },
  tcpConnect({ loop, keep }, fire) {
    const address = net.localAddress(keep(net.listen({ host: HOST })));
    return () => net.tcpConnect({ ...address, loop, ...URGENT }, fire);
  },
  child({ loop }, fire) {
    const child = loop.spawn(['sleep', '60'], URGENT, fire);
    return () => {
      process.kill(child.pid, 'SIGKILL');
      while (!/\) Z /.test(fs.readFileSync(`/proc/${child.pid}/stat`, 'latin1')));
      // The kernel tells the watchers of a process just after it shows it as ended.
      ev.sleep(0.002);
    };
  },
  server({ loop, keep }, fire) {
    const { port } = net.tcpServer({ loop, host: HOST, ...URGENT }, fire).address();
    return () => keep(net.connect({ host: HOST, port }));
  },
};

/** Each gives the loop that is driven, then those of the flood and of the urgent event. */
const LAYOUTS = {
  alone: (loop) => [loop, loop, loop],
  'both embedded': (loop, open) => [loop, ...Array(2).fill(embedded(loop, open(), 0))],
  'flood embedded': (loop, open) => [loop, embedded(loop, open(), 0), loop],
  'urgent embedded': (loop, open) => [loop, loop, embedded(loop, open(), 1)],
};

function times(count, act) {
  for (let i = 0; i < count; i++) act(i);
}

function embedded(outer, inner, priority) {
  outer.embed(inner, null, { priority });
  return inner;
}

async function play({ backend, layout, isAttached, interval }, flood, source) {
  const loops = [];
  const fds = [];
  const open = (flags = ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE)) => {
    loops.push(Object.assign(new ev.Loop(flags), { preemptInterval: interval }));
    return loops.at(-1);
  };
  const keep = (fd) => fds.push(fd) && fd;
  const copy = (isReadable) => {
    const [near, far] = net.socketpair();
    if (isReadable) net.write(far, BYTE);
    return [near, keep(far)];
  };
  const pair = (isReadable) => copy(isReadable).map((fd, side) => (side === 0 ? keep(fd) : fd));
  const [driven, flooded, urgent] = LAYOUTS[layout](open(backend), open);
  const tools = { keep, copy, pair, driven, open, other: open() };

  const served = [];
  const firedAfter = [];
  const end = new EventTarget();
  const check = () => served.length >= FLOOD && firedAfter.length > 0 && end.dispatchEvent(new Event('end'));
  const cause = SOURCES[source](
    { ...tools, loop: urgent },
    () => firedAfter.push(served.length) && check(),
    isAttached,
  );
  const serve = (number) => {
    if (served.push(number) === CAUSED_AT) cause();
    check();
  };
  FLOODS[flood]?.({ ...tools, loop: flooded }, FLOOD, serve);
  // A stream begins to flow in a tick.
  await new Promise(setImmediate);

  if (isAttached) {
    driven.attach();
    NODE_FLOODS[flood]?.({ ...tools, loop: flooded }, FLOOD, serve);
    await once(end, 'end');
  } else {
    end.addEventListener('end', () => driven.break());
    driven.run();
  }
  // Whatever was doubled would come now.
  times(2, () => driven.run(ev.RUN_NOWAIT));
  for (const loop of loops) loop.destroy();
  for (const fd of fds) net.close(fd);
  return { served: served.length, distinct: new Set(served).size, firedAfter };
}

async function main({ pairs, inWorker, ...settings }) {
  if (inWorker) {
    const { Worker } = require('node:worker_threads');
    return (await once(new Worker(__filename, { workerData: { pairs, ...settings } }), 'message'))[0];
  }
  const results = {};
  for (const [flood, source] of pairs) results[`${source} among ${flood}`] = await play(settings, flood, source);
  return results;
}

if (require.main === module) {
  const { parentPort, workerData } = require('node:worker_threads');
  main(workerData).then((results) => parentPort.postMessage(results));
}

module.exports = { FLOOD, CAUSED_AT, FLOODS, NODE_FLOODS, SOURCES, LAYOUTS, main };
