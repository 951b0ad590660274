// Real resources that are released when the test that made them ends.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import ev from 'node-ev';
import net from 'node-ev/net';
import { onTestFinished } from 'vitest';

/** `[name, flag]` of every backend that this system supports, for `describe.each`. */
export const BACKENDS = Object.entries(ev)
  .filter(([name, flag]) => name.startsWith('BACKEND_') && (flag & ev.supportedBackends()) !== 0)
  .map(([, flag]) => [ev.backendName(flag), flag]);

export function newLoop(flags = 0) {
  const loop = new ev.Loop(flags);
  onTestFinished(() => loop.destroy());
  return loop;
}

/** The test must not close these itself. */
export function newSocketPair() {
  const pair = net.socketpair();
  onTestFinished(() => {
    for (const fd of pair) net.close(fd);
  });
  return pair;
}

export function newDirectory() {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-test-'));
  onTestFinished(() => fs.rmSync(directory, { recursive: true, force: true }));
  return directory;
}
