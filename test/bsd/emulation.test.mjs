import { execFileSync } from 'node:child_process';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { EMULATION_FLAGS, IS_EMULATED_BSD } from '../support/system.mjs';

describe.skipIf(!IS_EMULATED_BSD)('the emulation (only in npm run test:bsd)', () => {
  test('has the backends of macOS', () => {
    expect(ev.supportedBackends()).toBe(ev.BACKEND_SELECT | ev.BACKEND_POLL | ev.BACKEND_KQUEUE);
    expect([ev.defaultLoop.backend, ev.embeddableBackends()]).toEqual([ev.BACKEND_SELECT, ev.BACKEND_KQUEUE]);
  });

  test("leaves the addon none of Linux's calls, but for those on Node's own epoll set", () => {
    const addon = `${process.env.NODE_EV_PREBUILD}/build/Release/node_ev.node`;
    const imports = execFileSync('nm', ['-Du', addon], { encoding: 'utf8' }).match(/(?<= U )\w+/g);
    expect(imports).toEqual(expect.arrayContaining(['kevent', 'select', '__wrap_accept', '__wrap_sigaction']));
    const linuxOnly = /epoll|timerfd|eventfd|^pidfd|inotify|uring|mmsg|accept4|pipe2/;
    expect(imports.filter((name) => linuxOnly.test(name)).sort()).toEqual(['epoll_create1', 'epoll_ctl']);
  });

  test("has a kqueue that answers as XNU's", () => {
    const cwd = newDirectory();
    execFileSync('cc', [`${ROOT}/test/bsd/probe.c`, ...EMULATION_FLAGS, '-o', 'probe'], { cwd });
    expect(execFileSync('./probe', { cwd, encoding: 'utf8', timeout: 30_000 }).trim().split('\n')).toEqual([
      'idle socket: nothing',
      'queue is readable: 1',
      'socket with input: read',
      'asked again: read',
      'added twice: ok',
      'drained: nothing',
      'peer closed: read+eof',
      'deleted: nothing',
      'deleted twice: ENOENT',
      'socket with room: write',
      'closed descriptor: EBADF',
      'file: read',
      'file at its end: nothing',
      'fifo: read',
      'fifo at its end: nothing',
      '/dev/null: EINVAL',
      'timer: timer',
      'timer again: nothing',
      'child has the queue: 0',
      'closed while open elsewhere: nothing',
      'a queue that has a queue: ok',
      'a deeper queue, after a shallow one: EINVAL',
    ]);
  });
});
