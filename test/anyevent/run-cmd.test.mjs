import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { runCmd } from 'node-ev/anyevent';
import { describe, expect, test } from 'vitest';
import { outOfRange, wrongType } from '../support/modes.mjs';
import { newDirectory } from '../support/resources.mjs';
import { onModel } from './support.mjs';
import { inWay, WAYS } from './ways.mjs';

describe.each(WAYS)('runCmd on the %s model, through %s', (model, way) => {
  function withRun(main, directory) {
    const program = `(tools) => (${main})({ ...tools, run: (...args) => tools.get(tools.ae.runCmd(...args)) })`;
    return inWay([model, way], program, { input: directory });
  }

  test('gives the status and both outputs, with arguments as they are', async () => {
    const result = await withRun(async ({ run }) => {
      const show = ({ stdout, stderr, ...rest }) => ({ ...rest, stdout: String(stdout), stderr: String(stderr) });
      const script = 'cat; printf "%s|" "$1" "$A" "$PWD"; printf err >&2; exit 3';
      const options = { stdin: 'é|', cwd: '/', env: { PATH: process.env.PATH, A: 'b' } };
      return [
        show(await run(['sh', '-c', script, 'sh', '$HOME; *'], options)),
        show(await run(['sh', '-c', 'cat; kill -KILL $$'], { stdin: '' })),
        show(await run(['sh', '-c', 'cat; (sleep 0.05; echo late) &'])),
      ];
    });
    expect(result).toEqual([
      { status: 3 << 8, exitCode: 3, signalCode: null, stdout: 'é|$HOME; *|b|/|', stderr: 'err' },
      { status: 9, exitCode: null, signalCode: 'SIGKILL', stdout: '', stderr: '' },
      { status: 0, exitCode: 0, signalCode: null, stdout: 'late\n', stderr: '' },
    ]);
  });

  test('moves much input and output at once, and minds no unread input', async () => {
    const result = await withRun(async ({ run }) => {
      const stdin = require('node:crypto').randomBytes(8 << 20);
      const chunks = [];
      const script = 'head -c 1000000 /dev/zero >&2; cat';
      const both = await run(['sh', '-c', script], { stdin, stdout: (chunk) => chunks.push(chunk) });
      const unread = await run(['head', '-c', '5'], { stdin });
      const closed = await run(['sh', '-c', 'exec <&-; sleep 0.02; echo on'], { stdin });
      const lengths = [both.stdout, both.stderr, unread.stdout, closed.stdout].map(({ length }) => length);
      return [Buffer.concat(chunks).equals(stdin), lengths];
    });
    expect(result).toEqual([true, [0, 1_000_000, 5, 3]]);
  });

  test('reads and writes files and descriptors', async () => {
    const directory = newDirectory();
    fs.writeFileSync(`${directory}/in`, 'one\n');
    fs.writeFileSync(`${directory}/out`, 'an older and much longer text\n');
    await withRun(async ({ run, input }) => {
      const file = `${input}/out`;
      await run(['sh', '-c', 'cat; echo two >&2'], {
        stdin: { file: `${input}/in` },
        stdout: { file },
        stderr: { file },
      });
      await run(['echo', 'three'], { stdout: { file, append: true }, stderr: 'ignore' });
      const fd = require('node:fs').openSync(file, 'a');
      await run(['echo', 'four'], { stdout: { fd } });
      require('node:fs').writeSync(fd, 'still open\n');
    }, directory);
    expect(fs.readFileSync(`${directory}/out`, 'utf8')).toBe('one\ntwo\nthree\nfour\nstill open\n');
  });

  test('croaks on each kind of failure, ends the command and leaks no descriptor', async () => {
    const directory = newDirectory();
    fs.writeFileSync(`${directory}/plain`, '');
    fs.writeFileSync(`${directory}/script`, '#!/no/such/interpreter\n', { mode: 0o755 });
    const result = await withRun(async ({ ae, run, trackDescriptors, input }) => {
      await run(['true']);
      const descriptors = trackDescriptors();
      const aborter = new AbortController();
      const abort = () => ae.postpone(() => aborter.abort());
      const errors = [
        await run(['no-such-program'], { stdin: 'x' }),
        await run([`${input}/plain`]),
        await run([input]),
        await run(['true'], { cwd: `${input}/absent` }),
        await run(['true'], { stdin: 'x', stderr: { file: `${input}/absent/file` } }),
        await run(['true', 'x'.repeat(4 << 20)]),
        await run(['yes'], { maxBuffer: 100_000 }),
        await run(['yes'], { stdout: () => Buffer.alloc(-1) }),
        await run(['sh', '-c', 'echo; exec sleep 1000'], { stdout: abort, signal: aborter.signal }),
        await run(['sleep', '1000'], { signal: aborter.signal }),
      ];
      const interpreter = await run([`${input}/script`]);
      await new Promise((resolve) => setImmediate(setImmediate, resolve));
      // A command that was ended is watched until it has died.
      const leaked = await descriptors.settled();
      const { errno, syscall } = errors[0];
      return {
        codes: errors.map(({ code }) => code),
        errno,
        syscall,
        other: interpreter.code,
        leaked,
      };
    }, directory);
    expect(result).toEqual({
      codes: [
        ...['ENOENT', 'EACCES', 'EACCES', 'ENOENT', 'ENOENT', 'E2BIG'],
        ...['ERR_EV_LIMIT', 'ERR_OUT_OF_RANGE', 'ABORT_ERR', 'ABORT_ERR'],
      ],
      errno: -2,
      syscall: 'spawn no-such-program',
      other: expect.stringMatching(way === 'recv' ? /^ERR_ANYEVENT_SPAWN$/ : /^(ENOENT|ERR_ANYEVENT_SPAWN)$/),
      leaked: [],
    });
  });

  test('blames a directory that is missing, and not the program', async () => {
    const result = await withRun(async ({ run }) => {
      const { code, syscall, path, message } = await run(['true'], { cwd: '/no/such/place' });
      return [code, syscall, path, message];
    });
    expect(result).toEqual(['ENOENT', 'chdir', '/no/such/place', expect.stringContaining('/no/such/place')]);
  });

  test('a timeout kills the command and its descendants, though they ignore SIGTERM', async () => {
    const directory = newDirectory();
    execFileSync('mkfifo', [`${directory}/fifo`]);
    const result = await withRun(async ({ ae, get, codeOf, input }) => {
      const fs = require('node:fs');
      const script = `trap "" TERM; sh -c '(echo; exec sleep 1000) >"$0" & wait' "$0" & wait`;
      const command = ae.runCmd(['sh', '-c', script, `${input}/fifo`], { timeout: 0.01 });
      // These block, so the timer cannot fire before the last descendant runs.
      const fifo = fs.openSync(`${input}/fifo`, 'r');
      fs.readSync(fifo, Buffer.alloc(1));
      const { code } = await get(command);
      const afterwards = ae.detect() === 'custom' ? 'ESRCH' : codeOf(() => process.kill(command.pid, 0));
      return [code, afterwards, fs.readSync(fifo, Buffer.alloc(1))];
    }, directory);
    expect(result).toEqual(['ETIMEDOUT', 'ESRCH', 0]);
  });

  test('a timeout covers the output, and holds nothing open after a result', async () => {
    const result = await withRun(async ({ run }) => {
      const endless = await run(['sh', '-c', '(while echo; do sleep 0.01; done) &'], { timeout: 0.05 });
      return [endless.code, (await run(['true'], { timeout: 1000 })).exitCode];
    });
    expect(result).toEqual(['ETIMEDOUT', 0]);
  });

  test.skipIf(process.getuid() !== 0)('runs as the given user and group (needs root)', async () => {
    const result = await withRun(async ({ run }) =>
      String((await run(['sh', '-c', 'id -u; id -g'], { uid: 4002, gid: 4003, cwd: '/' })).stdout),
    );
    expect(result).toBe('4002\n4003\n');
  });
});

test('refuses a bad uid, gid or timeout', () => {
  expect(() => runCmd(['true'], { uid: 'root' })).toThrow(wrongType('uid'));
  expect(() => runCmd(['true'], { gid: 1.5 })).toThrow(outOfRange('gid'));
  expect(() => runCmd(['true'], { timeout: -1 })).toThrow(outOfRange('timeout'));
});

test('many commands at once each get their own status and output', async () => {
  const results = await onModel('ev', ({ ae }) => {
    const commands = Array.from({ length: 40 }, (_, n) => ae.runCmd(['sh', '-c', `cat; exit ${n}`], { stdin: `${n}` }));
    return commands.map((command) => command.recv()).map(({ exitCode, stdout }) => [exitCode, String(stdout)]);
  });
  expect(results).toEqual(Array.from({ length: 40 }, (_, n) => [n, `${n}`]));
});

test('the condvar tells the pid at once, and has none if the program did not start', async () => {
  const result = await onModel('ev', ({ ae }) => {
    const command = ae.runCmd(['sleep', '1000']);
    process.kill(command.pid, 'SIGKILL');
    return [command.recv().signalCode, typeof ae.runCmd(['/nonexistent']).pid];
  });
  expect(result).toEqual(['SIGKILL', 'undefined']);
});
