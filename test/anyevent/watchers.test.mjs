import { describe, expect, test } from 'vitest';
import { BLOCKING_MODELS, MODELS, onModel, startOnModel } from './support.mjs';

describe.each(MODELS)('the %s model', (model) => {
  test('timers are never early, repeat, and stay silent once cancelled or far away', async () => {
    const result = await onModel(model, async ({ ae }) => {
      const wrong = [];
      const all = ae.condvar();
      const far = [2 ** 31 / 1000 + 1, 1e12].map((after) => ae.timer({ after, cb: () => wrong.push('far') }));
      ae.timer({ cb: () => wrong.push('cancelled') }).cancel();
      ae.timer({ cb: () => wrong.push('disposed') })[Symbol.dispose]();
      process.on('warning', ({ name }) => wrong.push(name));
      for (let i = -1; i < 40; i++) {
        const start = performance.now();
        all.begin();
        const cb = (...args) => {
          if (performance.now() - start < i * 0.37 || args.length > 0) wrong.push(i);
          all.end();
        };
        ae.timer({ after: i * 0.00037, cb });
      }
      let ticks = 0;
      all.begin();
      const ticker = ae.timer({
        interval: 0.002,
        cb() {
          if (++ticks < 5) return;
          ticker.cancel();
          ae.timer({ after: 0.01, cb: all.end });
        },
      });
      await all;
      for (const guard of [...far, ...far]) guard.cancel();
      return { name: ae.detect(), wrong, ticks };
    });
    expect(result).toEqual({ name: model, wrong: [], ticks: 5 });
  });

  test('io is level-triggered, takes no data, sees the end and leaves the descriptor alone', async () => {
    const result = await onModel(model, async ({ ae, net, trackDescriptors }) => {
      const fs = require('node:fs');
      const [readEnd, writeEnd] = net.pipe();
      net.setNonblocking(readEnd, false);
      const state = () => fs.readFileSync(`/proc/self/fdinfo/${readEnd}`, 'utf8');
      const before = state();
      const descriptors = trackDescriptors();
      const seen = [];
      const done = ae.condvar();
      const byte = Buffer.alloc(1);
      const watcher = ae.io({
        fd: { fd: readEnd },
        poll: 'r',
        cb() {
          seen.push(net.read(readEnd, byte) === 0 ? 'end' : byte.toString());
          if (seen.at(-1) === 'c') net.close(writeEnd);
          if (seen.at(-2) !== 'end') return;
          watcher.cancel();
          done.send();
        },
      });
      ae.timer({ after: 0.01, cb: () => seen.push('write') && net.write(writeEnd, Buffer.from('abc')) });
      await done;
      await new Promise(setImmediate);
      const pipe = fs.readlinkSync(`/proc/self/fd/${readEnd}`);
      const copies = descriptors.opened().filter(({ target }) => target === pipe);
      return { seen, isUntouched: state() === before, copies };
    });
    expect(result).toEqual({ seen: ['write', 'a', 'b', 'c', 'end', 'end'], isUntouched: true, copies: [] });
  });

  test('a pipe whose writer has left, a file and /dev/null are ready at once', async () => {
    const count = await onModel(model, async ({ ae, net }) => {
      const { openSync } = require('node:fs');
      const [readEnd, writeEnd] = net.pipe();
      net.close(writeEnd);
      let count = 0;
      for (const [fd, poll] of [
        [readEnd, 'r'],
        [openSync('package.json'), 'r'],
        [openSync('/dev/null', 'w'), 'w'],
      ]) {
        const ready = ae.condvar();
        const watcher = ae.io({ fd, poll, cb: ready.send });
        await ready;
        watcher.cancel();
        count++;
      }
      return count;
    });
    expect(count).toBe(3);
  });

  test('a signal watcher holds the process open, shares with process.on, and restores the default', async () => {
    const { signal, stdout } = await startOnModel(model, async ({ ae }) => {
      const all = ae.condvar();
      const guards = ['SIGHUP', 'HUP', 'hup', 1].map((signal) => {
        all.begin();
        return ae.signal({ signal, cb: all.end });
      });
      all.begin();
      process.once('SIGHUP', all.end);
      setTimeout(() => process.kill(process.pid, 'SIGHUP'), 5).unref();
      await all;
      for (const guard of guards) guard.cancel();
      require('node:fs').writeSync(1, 'all five');
      setInterval(() => process.kill(process.pid, 'SIGHUP'), 1);
    }).finished;
    expect(stdout).toContain('all five');
    expect(signal).toBe('SIGHUP');
  });

  test('child gives the wait status: by pid, by ChildProcess, late, and for any child', async () => {
    const result = await onModel(model, async ({ ae }) => {
      const { spawn } = require('node:child_process');
      const statusOf = (child, pid) =>
        new Promise((resolve) => ae.child({ pid, cb: (who, status) => resolve(who === child.pid && status) }));
      const exits = spawn('sh', ['-c', 'exit 3']);
      const nodeExit = require('node:events').once(exits, 'exit');
      const byPid = await statusOf(exits, exits.pid);
      const [nodeCode] = await nodeExit;
      const late = await statusOf(exits, exits);
      const killed = spawn('sh', ['-c', 'kill -TERM $$']);
      const byObject = await statusOf(killed, killed);

      const any = [];
      const both = ae.condvar();
      const earlier = spawn('sh', ['-c', 'exit 1']);
      const cb = (pid, status) => [earlier.pid, later.pid].includes(pid) && any.push(status) === 2 && both.send();
      const watcher = ae.child({ pid: 0, cb });
      const later = spawn('sh', ['-c', 'exit 2']);
      await both;
      watcher.cancel();
      return { byPid, nodeCode, late, byObject, any: any.sort() };
    });
    expect(result).toEqual({ byPid: 3 << 8, nodeCode: 3, late: 3 << 8, byObject: 15, any: [1 << 8, 2 << 8] });
  });

  test('idle repeats without starving timers, and the clocks agree', async () => {
    const result = await onModel(model, async ({ ae }) => {
      const done = ae.condvar();
      let count = 0;
      const idler = ae.idle({ cb: () => ++count === 3 && ae.timer({ after: 0.002, cb: done.send }) });
      await done;
      idler.cancel();
      const before = Date.now() / 1000 - 0.002;
      ae.nowUpdate();
      const times = [ae.now(), ae.time()];
      return times.map((each) => before <= each && each <= Date.now() / 1000 + 0.002);
    });
    expect(result).toEqual([true, true]);
  });

  test('postpone keeps its order, survives a throw and does not starve the loop', async () => {
    const seen = await onModel(model, async ({ ae }) => {
      const seen = [];
      process.on('uncaughtException', ({ message }) => seen.push(message));
      const done = ae.condvar();
      ae.postpone(() => seen.push('a') && ae.postpone(() => seen.push('d') && done.send()));
      ae.postpone(() => {
        throw new Error('b');
      });
      ae.postpone(() => seen.push('c'));
      seen.push('returned');
      await done;
      const timed = ae.condvar();
      const spin = () => timed.ready || ae.postpone(spin);
      spin();
      ae.timer({ after: 0.005, cb: timed.send });
      await timed;
      return seen;
    });
    expect(seen).toEqual(['returned', 'a', 'b', 'c', 'd']);
  });

  test('bad arguments are named, and start nothing', async () => {
    const wrong = await onModel(model, ({ ae }) => {
      const cb = () => {};
      const [TYPE, RANGE] = ['ERR_INVALID_ARG_TYPE', 'ERR_OUT_OF_RANGE'];
      const cases = [
        ...['io', 'timer', 'signal', 'child', 'idle', 'debugShell'].map((name) => [name, [], TYPE, '"options"']),
        ['timer', [{ afer: 1, cb }], 'ERR_INVALID_ARG_VALUE', '"afer"'],
        ['timer', [{ after: '1', cb }], TYPE, '"after"'],
        ['timer', [{ after: Number.NaN, cb }], RANGE, '"after"'],
        ['timer', [{ interval: -1, cb }], RANGE, '"interval"'],
        ['timer', [{ after: 1 }], TYPE, '"cb"'],
        ['io', [{ fd: -1, poll: 'r', cb }], RANGE, '"fd"'],
        ['io', [{ fd: 0, poll: 'rw', cb }], RANGE, '"poll"'],
        ['io', [{ fd: 0, cb }], TYPE, '"poll"'],
        ['io', [{ fd: 9999, poll: 'r', cb }], 'EBADF', ''],
        ...['KILL', 11, 'NOPE', '', 0, 1.5, 999].map((signal) => ['signal', [{ signal, cb }], RANGE, '"signal"']),
        ['signal', [{ cb }], TYPE, '"signal"'],
        ['child', [{ pid: -1, cb }], RANGE, '"pid"'],
        ['child', [{ pid: { pid: 1 }, cb }], TYPE, '"pid"'],
        ['idle', [{ cb: null }], TYPE, '"cb"'],
        ['postpone', [1], TYPE, '"cb"'],
        ['postDetect', [], TYPE, '"cb"'],
        ['condvar', [{ cb: 1 }], TYPE, '"cb"'],
        ['log', ['loud', ''], RANGE, '"level"'],
        ['log', [0, ''], RANGE, '"level"'],
        ['log', ['trace', 1], TYPE, '"message"'],
        ['setVerbosity', [10], RANGE, '"level"'],
        ['runCmd', ['ls -l'], TYPE, '"argv"'],
        ['runCmd', [[]], TYPE, '"argv[0]"'],
        ['runCmd', [['true', 'a\0']], RANGE, '"argv[1]"'],
        ['runCmd', [['true'], { shell: true }], 'ERR_INVALID_ARG_VALUE', '"shell"'],
        ['runCmd', [['true'], { stdin: 1 }], TYPE, '"stdin"'],
        ['runCmd', [['true'], { stdout: 'out.txt' }], RANGE, '"stdout"'],
        ['runCmd', [['true'], { stderr: {} }], TYPE, '"stderr.file"'],
        ['runCmd', [['true'], { stdout: { fd: 9999 } }], 'EBADF', ''],
        ['runCmd', [['true'], { env: { A: 1 } }], TYPE, '"env.A"'],
        ['runCmd', [['true'], { maxBuffer: -1 }], RANGE, '"maxBuffer"'],
        ['forkCall', ['1'], TYPE, '"fn"'],
        ['forkCall', [Math.max], TYPE, '"fn"'],
        ['forkCall', [cb, cb], TYPE, '"args"'],
        ['setMaxForks', [0], RANGE, '"count"'],
        ['debugShell', [{ path: '' }], RANGE, '"path"'],
        ['debugShell', [{ path: 'x'.repeat(200) }], RANGE, '"path"'],
      ];
      return cases.flatMap(([name, args, code, text]) => {
        try {
          ae[name](...args);
          return `${name} took ${JSON.stringify(args)}`;
        } catch (error) {
          return error.code === code && error.message.includes(text) ? [] : `${name}: ${error.code} ${error.message}`;
        }
      });
    });
    expect(wrong).toEqual([]);
  });
});

test.each(BLOCKING_MODELS)('the %s model waits for room to write to a socket', async (model) => {
  const seen = await onModel(model, ({ ae, net }) => {
    const [near, far] = net.socketpair();
    const block = Buffer.alloc(65536);
    while (net.write(near, block) > 0);
    const seen = [];
    const writable = ae.condvar();
    const watcher = ae.io({ fd: near, poll: 'w', cb: () => writable.send(seen.push('writable')) });
    const drain = () => {
      while (net.read(far, block) > 0);
      seen.push('drained');
    };
    ae.timer({ after: 0.005, cb: drain });
    writable.recv();
    watcher.cancel();
    return seen;
  });
  expect(seen).toEqual(['drained', 'writable']);
});

test('on the ev model, closing a watched descriptor calls back once and ends the watcher', async () => {
  const shown = await onModel('ev', ({ ae, net }) => {
    const [readEnd] = net.pipe();
    const called = ae.condvar();
    const watcher = ae.io({ fd: readEnd, poll: 'r', cb: called.send });
    ae.postpone(() => net.close(readEnd));
    called.recv();
    return require('node:util').inspect(watcher);
  });
  expect(shown).toMatch(/^Guard <io fd=\d+ poll=r, ended>$/);
});
