// stats, keptAliveBy, trace and onSlow.
import { inspect } from 'node:util';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { onModel } from '../anyevent/support.mjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';

const host = '127.0.0.1';
const byType = (entries) => Object.fromEntries(entries.map(({ type, ...rest }) => [type, rest]));

/** Makes one of everything, by type. */
function makeOneOfEach(loop) {
  const named = () => {};
  const [[fd], [near], [member]] = [newSocketPair(), net.socketpair(), net.socketpair()];
  const server = net.tcpServer({ host, loop }, named);
  loop.once(fd, ev.READ, 50, named);
  loop.wait({ timeout: 50 }).catch(named);
  net.tcpConnect({ port: 1, timeout: 50, lookup() {}, loop }, named);
  net.lookup('localhost', { loop }, named);
  return {
    io: loop.io(fd, ev.READ, named),
    timer: loop.timer(50, 0, named),
    timeouts: loop.timeouts(named).set(1, 50).set(2, 60),
    periodic: loop.periodic(0, 0, (_, now) => now + 50, named),
    signal: loop.signal('SIGUSR2', named),
    child: loop.child(process.ppid, true, named),
    stat: loop.stat('.', 0, named),
    embed: loop.embed(newLoop(ev.embeddableBackends() & (ev.BACKEND_KQUEUE | ev.BACKEND_EPOLL)), named),
    ...Object.fromEntries(['idle', 'prepare', 'check', 'fork', 'async'].map((type) => [type, loop[type](named)])),
    Handle: new net.Handle(near, { loop, timeout: 50, readTimeout: 50 }).on('data', named),
    Batch: new net.Batch({ loop }).add(member, { onData: named }),
    tcpServer: server,
    udpSocket: net.udpSocket({ host, loop }, named),
  };
}

describe('keptAliveBy', () => {
  test('has one entry of plain data for each thing, and none for a helper', () => {
    const loop = newLoop();
    const made = makeOneOfEach(loop);
    loop.timer(1, 0, null, { keepalive: false });
    loop.cleanup(() => {});
    const entries = loop.keptAliveBy();
    expect(JSON.parse(JSON.stringify(entries))).toStrictEqual(entries);
    const types = [...Object.keys(made), 'once', 'wait', 'tcpConnect', 'lookup'];
    expect(entries.map(({ type }) => type).sort()).toEqual(types.sort());
    expect(entries.filter(({ callback }) => callback !== 'named').map(({ type }) => type)).toEqual(['wait']);
    expect(entries.filter((entry) => 'origin' in entry)).toEqual([]);
    const remaining = expect.closeTo(50, -1);
    expect(byType(entries)).toMatchObject({
      io: { fd: made.io.fd, events: 'READ' },
      once: { fd: made.io.fd, remaining },
      timer: { remaining },
      timeouts: { size: 2, remaining },
      periodic: { remaining },
      signal: { signal: 'SIGUSR2' },
      child: { pid: process.ppid },
      stat: { path: '.' },
      Handle: { fd: made.Handle.fd, reading: true },
      tcpServer: { fd: made.tcpServer.fd, host, port: made.tcpServer.address().port },
      tcpConnect: { peer: { host: 'localhost', port: 1 } },
      lookup: { host: 'localhost' },
    });
  });

  test('lists a socket exactly while it holds the loop', () => {
    const loop = newLoop();
    const server = net.tcpServer({ host, loop }, () => {}).unref();
    const handle = new net.Handle(net.connect(server.address()), { loop });
    const member = new net.Batch({ loop }).add(net.socketpair()[0], { onData() {} });
    member.pause();
    expect(loop.keptAliveBy()).toMatchObject([{ type: 'Handle', peer: { host, port: server.address().port } }]);
    handle.unref();
    expect(loop.keptAliveBy()).toEqual([]);
    member.write(Buffer.alloc(8 << 20));
    expect(loop.keptAliveBy()).toMatchObject([{ type: 'Batch', reading: false, backlog: member.backlog }]);
  });

  test('names the callbacks that were given to anyevent', async () => {
    const result = await onModel(
      'ev',
      function main({ ae, ev }) {
        const guards = [
          ae.timer({ after: 50, cb: function expire() {} }),
          ae.signal({ signal: 1, cb: function reload() {} }),
        ];
        const entries = ev.defaultLoop.keptAliveBy();
        for (const guard of guards) guard.cancel();
        return entries.map(({ type, callback, origin }) => [type, callback, /^ +at main /.test(origin)]).sort();
      },
      { env: { NODE_EV_TRACE: '1' } },
    );
    expect(result).toEqual([
      ['signal', 'reload', true],
      ['timer', 'expire', true],
    ]);
  });

  test('a loop that holds the process is among its active resources', async () => {
    const reports = await isolated(({ ev, report }) => {
      const count = () => process.getActiveResourcesInfo().filter((name) => name === 'EvLoop').length;
      const timers = [ev.timer(50, 0, null)];
      const inner = process.getActiveResourcesInfo;
      process.getActiveResourcesInfo = () => inner();
      timers.push(new ev.Loop().attach().timer(50, 0, null));
      const timeout = setTimeout(() => {}, 50_000);
      report([count(), process.getActiveResourcesInfo().includes('Timeout')]);
      clearTimeout(timeout);
      for (const timer of timers) timer.unref();
      report(count());
    });
    expect(reports).toEqual([[2, true], 0]);
  });
});

test('what is made while trace is on has its origin, in its entry and in util.inspect', () => {
  const loop = newLoop();
  const untraced = loop.timer(70, 0, null);
  loop.trace = true;
  const made = makeOneOfEach(loop);
  loop.trace = false;
  const entries = loop.keptAliveBy().filter(({ remaining }) => !(remaining > 65));
  expect(entries).toHaveLength(21);
  for (const { type, origin, calls } of entries) {
    expect([type, origin.split('\n')[0], calls]).toEqual([type, expect.stringContaining('insight.test.mjs'), 0]);
  }
  for (const each of Object.values(made)) expect(inspect(each)).toMatch(/origin:.*makeOneOfEach.*longestTime: 0/s);
  expect(inspect(untraced)).not.toContain('origin');
});

test('onSlow and the counts speak of the thing whose callback it was', () =>
  expectInEveryMode(
    ({ ev, net, loop, log }) => {
      const host = '127.0.0.1';
      loop.trace = true;
      loop.slowThreshold = 0.004;
      const steps = [];
      let hasSlept = false;
      const slow = () => {
        hasSlept = true;
        ev.sleep(0.005);
      };
      // A stall of the machine can make any callback slow, and a socket's own work too. Only the awaited call counts.
      loop.onSlow = ({ type, callback, calls, totalTime, longestTime }, seconds) => {
        if (callback !== 'slow' || !hasSlept) return;
        hasSlept = false;
        log(`${type} ${calls > 0 && seconds >= 0.005 && totalTime >= seconds && longestTime >= seconds}`);
        steps.shift()?.();
      };
      loop.onError = () => {};
      const [near, far] = net.socketpair();
      const udp = net.udpSocket({ host, loop }, slow);
      const server = net.tcpServer({ host, loop }, slow);
      const batch = new net.Batch({ loop });
      let handle;
      steps.push(
        () => loop.timeouts(slow).set(1, 0),
        () => loop.once(null, 0, 0, slow),
        () => loop.timer(0, 0, { slow: () => slow() ?? JSON.parse('{') }.slow),
        () => udp.send('x', udp.address()),
        () => net.close(net.connect(server.address())),
        () => net.lookup(host, { loop }, slow),
        () => {
          handle = new net.Handle(near, { loop }).on('data', slow);
          net.write(far, Buffer.from('x'));
        },
        () => handle.write('x') && batch.add(far, { onData: slow }),
        () => {
          loop.onSlow = null;
          for (const each of [udp, server, batch]) each.close();
          handle.destroy();
        },
      );
      loop.timer(0, 0, slow);
    },
    ['timer', 'timeouts', 'once', 'timer', 'udpSocket', 'tcpServer', 'lookup', 'Handle', 'Batch'].map(
      (type) => `${type} true`,
    ),
  ));

test('a callback is not charged with the urgent ones that come ahead of it, and is with a run of its own', () => {
  const loop = newLoop();
  const slow = {};
  loop.preemptInterval = 1e-6;
  loop.slowThreshold = 0;
  loop.onSlow = ({ callback }, seconds) => Object.assign(slow, { [callback]: seconds });
  const urgent = () => ev.sleep(0.02);
  const inner = () => ev.sleep(0.01);
  const nesting = () => loop.timer(0, 0, inner) && ev.sleep(0.01) === loop.run();
  loop.timer(0, 0, () => loop.timer(0, 0, urgent, { priority: 2 }));
  loop.timer(0, 0, function plain() {});
  loop.timer(0.03, 0, nesting);
  const start = performance.now();
  loop.run();
  const total = (performance.now() - start) / 1000;
  expect(Object.keys(slow).sort()).toEqual(['', 'inner', 'nesting', 'plain', 'urgent']);
  expect(slow.nesting).toBeGreaterThan(slow.inner + 0.0099);
  expect(slow.plain + slow.urgent + slow.nesting).toBeLessThan(total);
});

test('stats count the callbacks of the program alone, and tell work from sleep', () =>
  expectInEveryMode(
    ({ ev, net, loop, log }) => {
      const before = loop.stats();
      const start = performance.now();
      const batch = new net.Batch({ loop });
      for (let i = 0; i < 3; i++) {
        const [near, far] = net.socketpair();
        batch.add(near, { onData() {} });
        net.write(far, Buffer.from('x'));
      }
      loop
        .timeouts(() => ev.sleep(0.005))
        .set(1, 0)
        .set(2, 0);
      const times = [ev.time() + 0.001, 1e30];
      const periodic = loop.periodic(
        0,
        0,
        (_, now) => Math.max(times.shift() ?? 1e30, now),
        () => {
          periodic.stop();
          // This makes the loop sleep even if a stall of the machine has made the timer due.
          loop.timeoutCollectInterval = 0.001;
          loop.timer(0.02, 0, finish);
        },
      );
      function finish() {
        const [iterations, callbacks, busy, idle] = Object.entries(loop.stats()).map(([key, now]) => now - before[key]);
        const fits = busy >= 0.01 && busy + idle <= (performance.now() - start) / 1000;
        log({
          callbacks,
          iterates: iterations > 1,
          fits,
          slept: loop.attached ? idle === 0 : idle > 0,
        });
        batch.close();
      }
    },
    [{ callbacks: 7, iterates: true, fits: true, slept: true }],
  ));

test('the settings have defaults, and refuse bad values', () => {
  const loop = newLoop();
  expect(() => Object.assign(loop, { trace: 1 })).toThrow(wrongType('trace'));
  expect(() => Object.assign(loop, { onSlow: 'log' })).toThrow(wrongType('onSlow'));
  expect(() => Object.assign(loop, { slowThreshold: -1 })).toThrow(outOfRange('slowThreshold'));
  expect([loop.trace, loop.onSlow, loop.slowThreshold]).toEqual([false, null, 0.1]);
  expect(loop.stats()).toEqual({ iterations: 0, callbacks: 0, busy: 0, idle: 0 });
});
