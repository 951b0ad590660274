// The process behind matrix.mjs: runs each scenario on a new loop, and prints a line of JSON for it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';

const [url, flags, mode] = process.argv.slice(2);
const isBlocking = mode === 'blocking';

async function runScenario(scenario) {
  const loop = new ev.Loop(Number(flags) | ev.FLAG_NOENV);
  const owned = new Set();
  if (mode === 'attached') loop.attach();
  if (mode.startsWith('embedded')) ev.embed(loop);

  /** Lets the loop run until `condition` holds after an iteration. */
  const until = (condition) =>
    new Promise((resolve, reject) => {
      loop.onError = (error) => {
        reject(error);
        if (!loop.attached) loop.break();
      };
      const look = (watcher) => {
        if (!condition()) return;
        watcher.stop();
        if (!loop.attached) loop.break();
        resolve();
      };
      loop.check(look, { priority: ev.MINPRI, keepalive: false });
      if (!isBlocking) return;
      loop.run();
      reject(new Error(`run() returned before ${condition}`));
    });

  /** Lets the loop wait for a timer, and fails if it turned more often than a few stray wake-ups explain. */
  const staysAsleep = async () => {
    const before = loop.iteration;
    const timer = loop.timer(0.02, 0, null);
    await until(() => !timer.active);
    assert.ok(loop.iteration - before <= 12, `${loop.iteration - before} iterations`);
  };

  /** Has descriptors closed at the end, unless they are by then. */
  const own = (fds) => {
    for (const fd of fds) owned.add(fd);
    return fds;
  };

  try {
    assert.equal(loop.backend, Number(flags) & 0xffff);
    await scenario({ loop, flags: Number(flags), until, staysAsleep, own, pair: () => own(net.socketpair()) });
    loop.verify();
  } finally {
    loop.destroy();
    for (const fd of owned) {
      try {
        net.close(fd);
      } catch (error) {
        assert.equal(error.code, 'EBADF');
      }
    }
  }
}

for (const [title, scenario] of Object.entries((await import(url)).default)) {
  const outcome = await runScenario(scenario).then(
    () => 'passed',
    (error) => error.stack,
  );
  fs.writeSync(1, `${JSON.stringify([title, outcome])}\n`);
}
