// What becomes of the children and descriptors of a worker that ends.
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';

/** Runs `main` with `start(inWorker)`, which gives the worker and its first message. */
function withWorkers(main) {
  const start = async (inWorker) => {
    const threads = "require('node:worker_threads')";
    const tools = `{ ev: require('node-ev'), post: (value) => ${threads}.parentPort.postMessage(value) }`;
    const worker = new (require('node:worker_threads').Worker)(`(${inWorker})(${tools})`, { eval: true });
    const exited = require('node:events').once(worker, 'exit');
    return { worker, exited, message: (await require('node:events').once(worker, 'message'))[0] };
  };
  return isolated(`(tools) => (${main})({ ...tools, start: ${start} })`);
}

test('a terminated worker leaves no zombie and no descriptor', async () => {
  const reports = await withWorkers(async ({ ev, start, report, trackDescriptors }) => {
    ev.timer(0, 0, null);
    await (await start(({ post }) => post(null))).exited;
    const descriptors = trackDescriptors();
    const { worker, message: pids } = await start(({ ev, post }) => {
      const children = [
        ev.spawn(['true'], { stdio: ['pipe', 'pipe', 'pipe', 'pipe'] }, null),
        ev.spawn(['cat'], { stdio: ['pipe', 'pipe'] }, null).stop(),
        ev.spawn(['cat'], { pty: { columns: 80, rows: 24 } }, null),
        require('node-ev/anyevent').runCmd(['yes'], { stdin: 'unread' }),
      ];
      post(children.map(({ pid }) => pid));
      for (;;);
    });
    await worker.terminate();
    report(await descriptors.settled());
    // The programs end since their descriptors are closed. A zombie would still take a signal.
    const exists = (pid) => {
      try {
        return process.kill(pid, 0);
      } catch {
        return false;
      }
    };
    while (pids.some(exists)) await ev.wait({ timeout: 0.005 });
  });
  expect(reports).toEqual([[]]);
});

test('a pipe stays open if another thread has a handle on it, or if its worker ran out of work', async () => {
  const reports = await withWorkers(async ({ net, start, report }) => {
    const read = async (handle) => String(Buffer.concat(await handle.toArray()));
    const finished = await start(({ ev, post }) => post(ev.spawn(['echo', 'kept'], { stdio: [0, 'pipe'] }).stdio[1]));
    await finished.exited;
    report(await read(new net.Handle(finished.message)));

    const terminated = await start(({ ev, post }) => {
      post(ev.spawn(['cat'], { stdio: ['pipe', 'pipe'] }).stdio);
    });
    const [input, output] = terminated.message.slice(0, 2).map((fd) => new net.Handle(fd));
    await terminated.worker.terminate();
    input.end('taken');
    report(await read(output));
  });
  expect(reports).toEqual(['kept\n', 'taken']);
});
