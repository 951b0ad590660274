// Threads that use the addon at once, and end at any moment.
const { once } = require('node:events');
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads');

const noop = () => {};

/** The supervisor's delay counts from here, so however slow the machine, the worker ends in its activity. */
const announce = () => parentPort.postMessage('working');

function forever(action) {
  action();
  announce();
  for (;;) action();
}

/** Announces from the loop's first iteration. */
function announcing(loop) {
  loop.timer(0, 0, announce);
  return loop;
}

/** What a worker does until it is terminated. `handle` is an async watcher of the main thread. */
const ACTIVITIES = {
  'blocked in run': ({ ev, loop }) => loop.async(noop) && ev.timer(1e6, 0, noop) && announcing(loop).run(),
  asleep: ({ ev }) => {
    announce();
    ev.sleep(1e6);
  },
  'busy in run': ({ loop }) => loop.idle(noop) && announcing(loop).run(),
  'in a nested run': ({ loop }) => loop.timer(0, 0, () => loop.async(noop) && announcing(loop).run()) && loop.run(),
  'attached and busy': ({ loop }) => announcing(loop.attach()).idle(noop),
  'attached and parked': ({ loop }) => announcing(loop.attach()).timer(1e6, 0, noop),
  'attached, in a callback': ({ loop }) => loop.attach().timer(0, 0, () => forever(noop)),
  'exiting in a callback': ({ loop }) => loop.attach().timer(0, 0, () => process.exit(1)),
  'making loops': ({ ev }) => forever(() => new ev.Loop().attach().destroy()),
  sending: ({ ev, handle }) => forever(() => ev.sendAsync(handle) && ev.feedSignal('SIGUSR2')),
  'changing signals': ({ loop }) => forever(() => loop.signal('SIGURG', noop).stop()),
  'being sent to': ({ ev, loop }) => {
    loop.signal('SIGUSR2', noop);
    forever(() => {
      const inner = new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));
      const watcher = inner.async(noop);
      Atomics.store(workerData.lastHandle, 0, watcher.handle);
      inner.signal('SIGUSR2', noop);
      inner.run(ev.RUN_NOWAIT);
      inner.destroy();
    });
  },
  'getting errors and objects': ({ net }) => {
    const listener = workerData.listener;
    forever(() => {
      net.localAddress(listener);
      try {
        net.remoteAddress(listener);
      } catch {}
    });
  },
};

function work({ activity, backend, handle }) {
  parentPort.postMessage('loading');
  const ev = require('node-ev');
  ACTIVITIES[activity]({ ev, net: require('node-ev/net'), loop: new ev.Loop(backend), handle });
}

async function supervise({ workers, seed, backends }) {
  const fc = require('fast-check');
  const ev = require('node-ev');
  const net = require('node-ev/net');
  const { trackDescriptors } = require('../../support/descriptors.cjs');
  // Until a worker offers its own, the handle of a watcher that is gone.
  const gone = ev.async(noop);
  const lastHandle = new Int32Array(new SharedArrayBuffer(4)).fill(gone.handle);
  gone.stop();
  const listener = net.listen({ host: '127.0.0.1' });
  const seen = { wakeUps: 0, signals: 0, ended: 0, errors: [] };
  const wakeUp = ev.async(() => seen.wakeUps++, { keepalive: false });
  const signal = ev.signal('SIGUSR2', () => seen.signals++, { keepalive: false });
  const { handle } = wakeUp;
  const disturb = () => {
    ev.sendAsync(Atomics.load(lastHandle, 0));
    // Ignored by default, so it does no harm between two watchers.
    process.kill(process.pid, 'SIGURG');
  };
  ev.timer(0, 0.001, disturb, { keepalive: false });

  const plan = fc.record({ after: fc.constantFrom('loading', 'working', 'working', 'working'), delay: fc.nat(12) });
  const activities = Object.keys(ACTIVITIES);
  const plans = fc.sample(plan, { seed, numRuns: workers, unbiased: true }).entries();
  const runWorkers = async () => {
    for (const [index, { after, delay }] of plans) {
      const task = { activity: activities[index % activities.length], backend: backends[index % backends.length] };
      const worker = new Worker(__filename, { workerData: { ...task, handle, lastHandle, listener } });
      worker.on('message', (stage) => stage === after && setTimeout(() => worker.terminate(), delay));
      await once(worker, 'exit').catch((error) => seen.errors.push(`${task.activity}: ${error.stack}`));
      seen.ended++;
    }
  };
  // Node opens a spare descriptor with its first stream, which the first worker would cause.
  await new Promise((resolve) => process.stdout.write('', resolve));
  const descriptors = trackDescriptors();
  await Promise.all(Array.from({ length: 4 }, runWorkers));
  const outcome = { ...seen, leaked: descriptors.opened() };

  // A sender that was terminated halfway must not have left either watcher deaf.
  const heard = [wakeUp, signal].map((watcher) => new Promise((resolve) => (watcher.ref().callback = resolve)));
  ev.sendAsync(handle);
  ev.feedSignal('SIGUSR2');
  await Promise.all(heard);
  wakeUp.stop();
  signal.stop();
  return outcome;
}

if (isMainThread) require('./common.cjs').answer(supervise);
else work(workerData);
