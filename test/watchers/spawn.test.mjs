import { execFileSync, spawn as nodeSpawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { onModel } from '../anyevent/support.mjs';
import { trackDescriptors } from '../support/descriptors.cjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newDirectory, newLoop } from '../support/resources.mjs';

const hasProc = process.platform === 'linux';
const readAll = async (fd) => Buffer.concat(await new net.Handle(fd).toArray()).toString();

/** What the program prints. */
async function outputOf(argv, options = {}) {
  const watcher = ev.spawn(argv, { stdio: ['ignore', 'pipe'], ...options }, null);
  const [text] = await Promise.all([readAll(watcher.pty ?? watcher.stdio[1]), watcher[Symbol.asyncIterator]().next()]);
  return text;
}

function isGone(pid) {
  try {
    return !process.kill(pid, 0);
  } catch {
    return true;
  }
}

test('a program gets its arguments as they are, its pipes, and is reaped', () =>
  expectInEveryMode(
    ({ ev, net, loop, log }) => {
      const script = 'read line; printf "%s|" "$line" "$1" "$A" "$PWD" >&3; exit 3';
      const options = {
        cwd: '/',
        env: { A: 'b', B: undefined },
        stdio: ['pipe', 'ignore', 'ignore', 'pipe'],
        data: 'mine',
      };
      const watcher = loop.spawn(['sh', '-c', script, 'sh', '$HOME; *é'], options, (ended, revents) => {
        const buffer = Buffer.alloc(100);
        log(buffer.toString('utf8', 0, net.read(ended.stdio[3], buffer)));
        log([ended.exitCode, ended.rpid === ended.pid, ended.data, revents === ev.CHILD, ended.active, ended.kill()]);
        try {
          process.kill(ended.pid, 0);
        } catch ({ code }) {
          log(code);
        }
        net.close(ended.stdio[3]);
      });
      log([watcher instanceof ev.ChildWatcher, watcher.pty, watcher.stdio.map((fd) => fd !== null)]);
      net.write(watcher.stdio[0], Buffer.from('in\n'));
      net.close(watcher.stdio[0]);
    },
    [[true, null, [true, false, false, true]], 'in|$HOME; *é|b|/|', [3, true, 'mine', true, false, false], 'ESRCH'],
  ));

test('a program that cannot be started throws at once, and leaves nothing behind', () => {
  const directory = newDirectory();
  fs.writeFileSync(`${directory}/plain`, '');
  const loop = newLoop();
  const descriptors = trackDescriptors();
  const failure = (argv, options) => {
    try {
      return loop.spawn(argv, { stdio: ['pipe', 'pipe', 'pipe', 'pipe'], ...options }, null);
    } catch ({ code, errno, syscall, path }) {
      return [code, errno < 0, syscall, path];
    }
  };
  expect(failure(['no-such-program'], { pty: { columns: 1, rows: 1 } })).toEqual([
    'ENOENT',
    true,
    'spawn',
    'no-such-program',
  ]);
  expect(failure(['plain'], { env: { PATH: `/none:${directory}` } })).toEqual(['EACCES', true, 'spawn', 'plain']);
  expect(failure(['true'], { cwd: '/none' })).toEqual(['ENOENT', true, 'chdir', '/none']);
  expect(failure(['true', 'x'.repeat(4 << 20)])).toEqual(['E2BIG', true, 'spawn', 'true']);
  expect(failure(['true'], { stdio: ['pipe', 2 ** 30] })[0]).toBe('EBADF');
  expect(failure(['true'], { signal: AbortSignal.abort() })[0]).toBe('ABORT_ERR');
  expect([descriptors.opened(), loop.watchers()]).toEqual([[], []]);
});

test('a script with no #! line is run by the shell, with its arguments as they are', async () => {
  const directory = newDirectory();
  fs.writeFileSync(`${directory}/hook`, 'printf "%s|" "$0" "$@"\n', { mode: 0o755 });
  expect(await outputOf(['hook', '$HOME; *', ''], { env: { PATH: directory } })).toBe(`${directory}/hook|$HOME; *||`);
  expect(await outputOf(['./hook'], { cwd: directory })).toBe('./hook|');
});

test('the search goes on past entries of PATH that are of no use', async () => {
  const directory = newDirectory();
  fs.writeFileSync(`${directory}/echo`, '');
  fs.mkdirSync(`${directory}/sub/echo`, { recursive: true });
  fs.symlinkSync('loop', `${directory}/loop`);
  const useless = [directory, `${directory}/sub`, `${directory}/echo`, `${directory}/loop`, `/${'x'.repeat(5000)}`];
  expect(await outputOf(['echo', 'found'], { env: { PATH: [...useless, process.env.PATH].join(':') } })).toBe(
    'found\n',
  );
});

test('env counts inherited keys, as child_process does', async () => {
  const env = Object.assign(Object.create({ A: 'inherited', B: 'hidden' }), { B: 'own' });
  expect(await outputOf(['sh', '-c', 'echo $A $B'], { env })).toBe('inherited own\n');
});

test('bad input starts nothing', () => {
  const file = `${newDirectory()}/made`;
  const start =
    (options, callback = null) =>
    () =>
      ev.spawn(['touch', file], options, callback);
  expect(() => ev.spawn('touch x', {}, null)).toThrow(wrongType('argv'));
  expect(() => ev.spawn(['a', 'b\0'], {}, null)).toThrow(outOfRange('argv[1]'));
  expect(start({ env: { A: 1 } })).toThrow(wrongType('options.env.A'));
  expect(start({ stdio: 'pipe' })).toThrow(wrongType('options.stdio'));
  expect(start({ stdio: ['ipc'] })).toThrow(outOfRange('options.stdio[0]'));
  expect(start({ stdio: Array(1025).fill('ignore') })).toThrow(outOfRange('options.stdio'));
  expect(start({ pty: { columns: 80 } })).toThrow(wrongType('options.pty.rows'));
  expect(start({ uid: 'nobody' })).toThrow(wrongType('options.uid'));
  expect(start({ gid: -1 })).toThrow(outOfRange('options.gid'));
  expect(start({ priority: 'high' })).toThrow(wrongType('options.priority'));
  expect(start({ start: 0 })).toThrow(wrongType('options.start'));
  expect(start({}, 'callback')).toThrow(wrongType('callback'));
  execFileSync('sleep', ['0']);
  expect(fs.existsSync(file)).toBe(false);
});

test.skipIf(!hasProc)('the child has default signals and no descriptor but those named (needs /proc)', async () => {
  const reports = await isolated(
    ({ ev, net, report }) => {
      ev.signal('SIGHUP', null, { keepalive: false });
      const show = (argv, stdio) => {
        const { stdio: ours } = ev.spawn(argv, { stdio }, () => {
          const buffer = Buffer.alloc(8192);
          report(buffer.toString('utf8', 0, net.read(ours[1], buffer)).trim().split(/\s+/).join(' '));
        });
        ev.run();
      };
      show(['grep', '^Sig[BI]', '/proc/self/status'], ['ignore', 'pipe']);
      show(['sh', '-c', 'ls /proc/$$/fd'], ['ignore', 'pipe', 'inherit', 'ignore', 0]);
    },
    // Node makes only the low descriptors that it inherits close-on-exec.
    { wrapper: ['bash', '-c', 'trap "" USR2; exec "$@" 200</dev/null', 'bash'] },
  );
  expect(reports).toEqual(['SigBlk: 0000000000000000 SigIgn: 0000000000000000', '0 1 2 4']);
});

test('descriptors may trade places, and the standard ones block', async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const pipes = Array.from({ length: 12 }, () => net.pipe());
    const highest = Math.max(...pipes.flat());
    const stdio = Array(highest + 1).fill('ignore');
    // Each pipe goes to the number that the next has here.
    for (const [index, [, end]] of pipes.entries()) stdio[pipes[(index + 1) % pipes.length][1]] = end;
    const script = pipes.map(([, end]) => `printf ${end} >&${end}`).join(';');
    ev.spawn(['bash', '-c', script], { stdio }, () => {
      const buffer = Buffer.alloc(8);
      const read = ([end]) => Number(buffer.toString('utf8', 0, net.read(end, buffer)));
      report(pipes.every((pipe, index) => read(pipe) === pipes[(index + 1) % pipes.length][1]));
      const [reading, writing] = net.pipe();
      ev.spawn(['head', '-c', '1000000', '/dev/zero'], { stdio: ['ignore', writing] }, ({ exitCode }) =>
        report(exitCode),
      );
      net.close(writing);
      new net.Handle(reading).resume();
    });
  });
  expect(reports).toEqual([true, 0]);
});

test('the default environment is process.env, whatever that is', async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const has = (ev, value) =>
      new Promise((resolve) => ev.spawn(['sh', '-c', `test "$MINE" = ${value}`], ({ exitCode }) => resolve(exitCode)));
    process.env.MINE = 'set';
    report(await has(ev, 'set'));
    const source = `(${has})(require('node-ev'), 'threaded').then(process.exit)`;
    const worker = new (require('node:worker_threads').Worker)(source, { eval: true, env: { MINE: 'threaded' } });
    report((await require('node:events').once(worker, 'exit'))[0]);
    const system = process.env;
    const proxy = new Proxy(system, { get: (_, key) => (key === 'MINE' ? 'other' : system[key]) });
    for (process.env of [{ ...system, MINE: 'other' }, proxy]) report(await has(ev, 'other'));
  });
  expect(reports).toEqual([0, 0, 0, 0]);
});

test('detached gives a process group of its own', async () => {
  const groupOf = async (detached) => {
    const watcher = ev.spawn(['sleep', '100'], { detached }, null);
    const leads = !isGone(-watcher.pid);
    expect([watcher.kill(0), watcher.kill('KILL')]).toEqual([true, true]);
    for await (const _ of watcher);
    return [leads, watcher.signalCode];
  };
  expect([await groupOf(true), await groupOf(false)]).toEqual([
    [true, 'SIGKILL'],
    [false, 'SIGKILL'],
  ]);
});

describe('a pty', () => {
  test("is the child's controlling terminal, of the given size", async () => {
    const script = 'test -t 0 -a -t 1 -a -t 2 && stty size </dev/tty';
    expect(await outputOf(['sh', '-c', script], { pty: { columns: 100, rows: 40 } })).toBe('40 100\r\n');
  });

  test('erases a whole UTF-8 character at a backspace', async () => {
    const watcher = ev.spawn(['sh', '-c', 'head -n 1 | od -An -tx1'], { pty: { columns: 80, rows: 24 } }, null);
    net.write(watcher.pty, Buffer.from('aé\x7f\n'));
    expect(await readAll(watcher.pty)).toMatch(/\n\s*61\s+0a\s*$/);
  });

  test.each([ev.defaultLoop.backend, ev.BACKEND_SELECT])(
    'fails a write that is left unread, after all of the output (backend %i)',
    async (backend) => {
      const reports = await isolated(
        ({ ev, net, report, input }) => {
          // On Linux the output fits in the terminal, but is more than FIONREAD counts.
          const size = process.platform === 'linux' ? 6000 : 100;
          const script = `stty -echo; echo ready; kill -STOP $$; head -c ${size} /dev/zero`;
          const child = ev.spawn(['sh', '-c', script], { pty: { columns: 80, rows: 24 } }, null);
          const terminal = new net.Handle(child.pty, { loop: new ev.Loop(input).attach() });
          let received = 0;
          terminal.on('error', ({ code }) => report([code, received === size]));
          terminal.readLine(() => {
            terminal.write('a pasted line\n'.repeat(20_000));
            terminal.on('data', (chunk) => {
              received += chunk.length;
            });
            // The handle's loop stands still until the program has ended.
            const waiter = new ev.Loop();
            waiter.child(child.pid, true, () => child.kill('SIGCONT'));
            if (process.platform === 'linux') waiter.run();
            else waiter.attach();
          });
        },
        { input: backend },
      );
      expect(reports).toEqual([['EPIPE', true]]);
    },
  );

  test('that has hung up refuses a plain write that it has no room for', async () => {
    const child = ev.spawn(['true'], { pty: { columns: 80, rows: 24 } }, null);
    for await (const _ of child);
    const fill = () => {
      while (net.write(child.pty, Buffer.from('line\n'.repeat(1000))) >= 0);
    };
    expect(fill).toThrow(expect.objectContaining({ code: 'EPIPE' }));
    net.close(child.pty);
  });

  test('can be resized, and turns Ctrl-C into a signal', async () => {
    const script = 'trap "stty size" WINCH; trap "exit 7" INT; echo ready; while :; do sleep 0.01; done';
    const watcher = ev.spawn(['sh', '-c', script], { pty: { columns: 80, rows: 24 } }, null);
    const terminal = new net.Handle(watcher.pty);
    expect(await terminal.readLine()).toBe('ready');
    net.resizePty(watcher.pty, { columns: 132, rows: 50 });
    expect(await terminal.readLine()).toBe('50 132');
    terminal.write('\x03');
    for await (const _ of watcher);
    terminal.destroy();
    expect(watcher.exitCode).toBe(7);
    expect(() => net.resizePty(net.pipe()[0], { columns: 1, rows: 1 })).toThrow(
      expect.objectContaining({ code: 'ENOTTY' }),
    );
    expect(() => net.resizePty(0, { columns: 0, rows: 1 })).toThrow(outOfRange('size.columns'));
  });
});

test('it takes no exit from child_process, and loses none to it', async () => {
  const exits = Array.from({ length: 60 }, (_, code) => {
    const argv = ['sh', '-c', `exit ${code}`];
    if (code % 2 === 0) return once(nodeSpawn(argv[0], argv.slice(1)), 'exit').then(([status]) => status);
    return new Promise((resolve) => ev.spawn(argv, ({ exitCode }) => resolve(exitCode)));
  });
  expect(await Promise.all(exits)).toEqual(exits.map((_, code) => code));
});

test('a child is reaped though its watcher is stopped, never started, or its loop destroyed', async () => {
  const [loop, doomed] = [newLoop(), newLoop()];
  const stopped = loop.spawn(['cat'], { stdio: ['pipe'] }, null).stop();
  const late = loop.spawn(['sh', '-c', 'exit 5'], { start: false }, null);
  const orphans = [
    doomed.spawn(['cat'], { stdio: ['pipe'] }, null),
    doomed.spawn(['cat'], { stdio: ['pipe'] }, null).stop(),
  ];
  expect([loop.keptAliveBy(), loop.watchers(), doomed.keptAliveBy()]).toMatchObject([
    [],
    [],
    [{ type: 'spawn', path: 'cat' }],
  ]);
  doomed.destroy();
  for (const { stdio } of [stopped, ...orphans]) net.close(stdio[0]);
  loop.timer(0, 0.001, (timer) => isGone(stopped.pid) && isGone(late.pid) && timer.stop());
  loop.run();
  late.start();
  loop.run();
  expect(late.exitCode).toBe(5);
  while (!orphans.every(({ pid }) => isGone(pid))) await ev.wait({ timeout: 0.001 });
});

test('a watcher of pid 0 sees it too', () => {
  const loop = newLoop();
  const seen = [];
  loop.child(0, false, (any) => any.rpid === pid && seen.push(any.stop().exitCode));
  const { pid } = loop.spawn(['sh', '-c', 'exit 4'], ({ exitCode }) => seen.push(exitCode));
  loop.run();
  expect(seen).toEqual([4, 4]);
});

test('runCmd leaves no zombie in a blocking wait, and still runs a script that names no interpreter', async () => {
  const script = `${newDirectory()}/script`;
  fs.writeFileSync(script, 'printf "%s" "$1"\n', { mode: 0o755 });
  const result = await onModel(
    'ev',
    ({ ae, ev, codeOf, input }) => {
      const command = ae.runCmd([input, '$HOME; *']);
      const types = ev.defaultLoop.keptAliveBy().map(({ type }) => type);
      return [types, String(command.recv().stdout), codeOf(() => process.kill(command.pid, 0))];
    },
    { input: script },
  );
  expect(result).toEqual([['runCmd'], '$HOME; *', 'ESRCH']);
});

test.each([
  [[], 'ERR_ACCESS_DENIED'],
  [['--allow-child-process'], 0],
])('under the permission model with %j, it gives %s', async (flags, expected) => {
  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const reports = await isolated(
    ({ ev, report }) => {
      try {
        ev.spawn(['true'], ({ exitCode }) => report(exitCode));
      } catch (error) {
        report(error.code);
      }
    },
    { nodeArgs: [permission, '--allow-addons', '--allow-fs-read=*', ...flags] },
  );
  expect(reports).toEqual([expected]);
});
