// Mistakes that would otherwise pass in silence.
import { expect, test } from 'vitest';
import { onModel } from '../anyevent/support.mjs';
import { startIsolated } from '../support/isolated.mjs';

test('the rejection of any async callback goes to onError', async () => {
  const messages = await onModel('ev', async ({ ae, ev, net }) => {
    const host = '127.0.0.1';
    const messages = new Set();
    ev.defaultLoop.onError = (error, watcher) => messages.add(watcher instanceof ev.Watcher && error.message);
    const rejecting = (message) => async () => {
      await null;
      throw new Error(message);
    };
    ev.timer(0, 0, rejecting('timer'));
    ev.timer(0, 0, rejecting('extras'), { signal: new AbortController().signal });
    ev.timeouts(rejecting('timeouts')).set(1, 0);
    ev.once(null, 0, 0, rejecting('once'));
    ae.timer({ cb: rejecting('anyevent timer') });
    ae.child({ pid: require('node:child_process').spawn('true'), cb: rejecting('anyevent child') });
    const server = net.tcpServer({ host }, rejecting('tcpServer'));
    net.tcpConnect(server.address(), rejecting('tcpConnect'));
    net.lookup(host, rejecting('lookup'));
    const udp = net.udpSocket({ host }, rejecting('udpSocket'));
    udp.send('x', udp.address());
    const [near, far] = net.socketpair();
    new net.Batch().add(near, { onData: rejecting('Batch') }).write(Buffer.from('x\n'));
    new net.Handle(far).end('x').readLine(rejecting('readLine'));
    while (messages.size < 12) await new Promise(setImmediate);
    setImmediate(process.exit);
    return [...messages].sort().join();
  });
  expect(messages).toBe(
    'Batch,anyevent child,anyevent timer,extras,lookup,once,readLine,tcpConnect,tcpServer,timeouts,timer,udpSocket',
  );
});

test('without onError it is an unhandled rejection', async () => {
  const { code, stderr } = await startIsolated(({ ev }) => ev.timer(0, 0, () => Promise.reject(new Error('mine'))))
    .finished;
  expect([code, stderr]).toEqual([1, expect.stringContaining('Error: mine')]);
});

test.each([
  ['loop.timer(9, 0, null)', 'ERR_EV_NEVER_RAN'],
  ['new net.Handle(net.socketpair()[0], { loop })', 'ERR_EV_NEVER_RAN'],
  ['loop.timer(9, 0, null).stop()', ''],
  ['loop.timer(9, 0, null), loop.run(ev.RUN_NOWAIT)', ''],
  ['loop.timer(0, 0, null), loop.attach()', ''],
  ['loop.timer(9, 0, null), ev.embed(loop).unref()', ''],
  ['loop.timer(9, 0, null), loop.destroy()', ''],
  ['loop.timer(9, 0, null), (process.exitCode = 1)', ''],
  ['loop.break(), loop.break()', 'ERR_EV_NO_RUN'],
  ['ev.timer(0, 0, () => ev.break())', 'ERR_EV_NO_RUN'],
  ['loop.timer(0, 0, () => ev.break(ev.BREAK_ALL)), loop.run()', 'ERR_EV_NO_RUN'],
  ['ev.timer(0, 0, () => ev.break()), ev.run(), ev.break(ev.BREAK_CANCEL)', ''],
])('%s warns of: %s', async (input, expected) => {
  const main = ({ ev, net, input }) => {
    const loop = new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_KQUEUE | ev.BACKEND_EPOLL));
    new Function('ev', 'net', 'loop', input)(ev, net, loop);
  };
  const { stderr } = await startIsolated(main, { input }).finished;
  expect(stderr.replace(/^\(node:\d+\) \[(\w+)\] Warning: .*\n$/, '$1')).toBe(expected);
});
