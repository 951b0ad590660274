// jest runs this, twice in one process.
const { once } = require('node:events');

afterEach(() => jest.useRealTimers());

test('the watchers of an earlier copy go on', async () => {
  const first = require('node-ev');
  const waiting = first.wait({ timeout: 0.02 });
  jest.resetModules();
  const second = require('node-ev');
  expect(second).not.toBe(first);
  expect(await Promise.all([waiting, second.wait({ timeout: 0.01 })])).toEqual([first.TIMER, first.TIMER]);
  expect(first.defaultLoop.iteration).toBeLessThan(20);
});

test('a close through one copy reaches the watcher of another', async () => {
  const ev = require('node-ev');
  const [fd] = require('node-ev/net').pipe();
  const waiting = ev.wait({ fd });
  await ev.wait({ timeout: 0.001 });
  jest.resetModules();
  require('node-ev/net').close(fd);
  expect((await waiting) & ev.ERROR).toBe(ev.ERROR);
});

test('errors and results are of this realm', async () => {
  const ev = require('node-ev');
  const net = require('node-ev/net');
  const caught = (action) =>
    Promise.resolve()
      .then(action)
      .then(null, (error) => error);
  const listener = net.listen({ host: '127.0.0.1' });
  const failures = [
    () => net.close(2 ** 30),
    () => ev.io(2 ** 30, ev.READ, null),
    () => ev.timer('1', 0, null),
    () => net.connect({ path: `${__dirname}/absent` }),
    () => net.tcpConnect({ path: `${__dirname}/absent` }),
    () => net.listen(net.localAddress(listener)),
    () => require('node-ev/anyevent').forkCall(() => JSON.parse('{')),
  ];
  for (const failure of failures) expect(await caught(failure)).toBeInstanceOf(Error);
  expect(net.pipe()).toBeInstanceOf(Array);
  expect(net.localAddress(listener)).toBeInstanceOf(Object);
  const batch = new net.Batch();
  for (const bytes of [Buffer.from('x'), new Uint8Array(1)])
    expect(batch.add(net.socketpair()[0]).write(bytes)).toBe(true);
  batch.close();
});

test('iteration ends under fake timers', async () => {
  jest.useFakeTimers();
  jest.resetModules();
  const events = [];
  for await (const revents of require('node-ev').timer(0.001, 0, null)) events.push(revents);
  expect(events).toHaveLength(1);
});

test('reads and writes of a destroyed handle fail under fake timers', async () => {
  jest.useFakeTimers();
  const net = require('node-ev/net');
  const handle = new net.Handle(net.socketpair()[0]);
  const line = handle.readLine().catch(({ code }) => code);
  const written = new Promise((resolve) => handle.write(Buffer.alloc(8 << 20), resolve));
  await once(handle.destroy(), 'close');
  expect([await line, (await written).code]).toEqual(['ERR_EV_STATE', 'ECANCELED']);
});

test('a child is seen to end under fake timers', async () => {
  jest.useFakeTimers();
  const ev = require('node-ev');
  const ended = new Promise((resolve) => ev.child(0, false, (watcher) => resolve(watcher.stop().exitCode)));
  require('node:child_process').spawn('sh', ['-c', 'exit 3']);
  expect(await ended).toBe(3);
});

test('the fake clock works beside fake timers', async () => {
  jest.useFakeTimers();
  jest.resetModules();
  const besideFakes = require(
    require.resolve('node-ev/package.json').replace(/package.json$/, 'test/testing/programs/beside-fakes.cjs'),
  );
  await besideFakes(require('node-ev'), require('node-ev/testing'), jest.advanceTimersByTime);
});

test('each copy preempts, also one that was loaded under fake timers', async () => {
  const { setImmediate } = require('node:timers');
  const copies = ['useRealTimers', 'useFakeTimers'].map((timers) => {
    jest[timers]().resetModules();
    return Object.assign(require('node-ev').defaultLoop, { preemptInterval: 1e-9, preemptPromises: true });
  });
  const trace = [];
  const cause = () => copies.map((loop) => loop.timer(-1, 0, () => trace.push('urgent'), { priority: 2 }));
  await Promise.all([Promise.resolve().then(cause), Promise.resolve().then(() => trace.push('continuation'))]);
  for (const loop of copies) loop.preemptPromises = false;
  // The copies take turns at Node's checkpoints.
  await new Promise((resolve) => [cause, () => {}, () => {}, () => resolve(trace.push('callback'))].map(setImmediate));
  for (const loop of copies) loop.preemptInterval = 0;
  expect(trace).toEqual(['urgent', 'urgent', 'continuation', 'urgent', 'urgent', 'callback']);
});
