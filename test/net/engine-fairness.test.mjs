import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { BACKENDS } from '../support/resources.mjs';
import { FACES } from './engine-support.mjs';

/**
 * One socket is never without input, as it puts back what it reads. Beside it, each of the others takes 20 steps,
 * one after another. Reports the most bytes that the busy one got between two steps of each.
 */
async function besideBusySocket({ ev, net, report, input: { face, backends, size, isAttached } }) {
  const STEPS = 20;
  for (const [backend, flags] of backends) {
    const loop = new ev.Loop(flags);
    const open = require('./test/net/programs/faces.cjs')[face](loop);
    let total = 0;
    const [busy, feeder] = net.socketpair();
    const onData = (bytes) => {
      total += bytes.length;
      net.write(feeder, bytes);
    };
    open(busy, { onData });
    net.write(feeder, Buffer.alloc(size));

    const [quiet, quietPeer] = net.socketpair();
    let onAnswer;
    const asker = open(quiet, { onData: () => onAnswer() });
    const answerer = open(quietPeer, { onData: (bytes) => answerer.write(Buffer.from(bytes)) });
    const others = {
      socket: (next) => {
        onAnswer = next;
        asker.write(Buffer.from('?'));
      },
      timer: (next) => loop.timer(0, 0, next),
      'low priority': (next) => loop.timer(0, 0, next, { priority: ev.MINPRI }),
      ...(isAttached && { Node: setImmediate }),
    };

    const longestWaits = {};
    const walks = Object.entries(others).map(
      ([name, step]) =>
        new Promise((resolve) => {
          const waits = [];
          let last = total;
          const next = () => {
            waits.push(total - last);
            last = total;
            if (waits.length < STEPS || total < STEPS * size) return void step(next);
            longestWaits[name] = Math.max(...waits);
            if (Object.keys(longestWaits).length === Object.keys(others).length) loop.break();
            resolve();
          };
          step(next);
        }),
    );
    if (isAttached) loop.attach();
    else loop.run();
    await Promise.all(walks);
    report({ backend, longestWaits });
    loop.destroy();
    net.close(feeder);
  }
}

const cases = FACES.flatMap((face) => [100, 150_000].map((size) => ({ face, size })));

test.each(cases)('$face: a socket busy with $size bytes starves no socket or timer of a run', async (each) => {
  const reports = await isolated(besideBusySocket, { input: { ...each, backends: BACKENDS, isAttached: false } });
  expect(reports).toHaveLength(BACKENDS.length);
  for (const { backend, longestWaits } of reports) {
    expect(Object.keys(longestWaits).sort()).toEqual(['low priority', 'socket', 'timer']);
    // A step takes a few iterations, and in each the busy socket is read a few times at most.
    for (const [name, bytes] of Object.entries(longestWaits)) {
      expect(bytes / each.size, `${name} on ${backend}`).toBeLessThanOrEqual(16);
    }
  }
});

// Node's turn comes by the clock, so there is no count to bound. Starved, this would never end.
test.each(cases)('$face: a socket busy with $size bytes does not starve Node', async (each) => {
  const reports = await isolated(besideBusySocket, { input: { ...each, backends: BACKENDS, isAttached: true } });
  const finished = reports.map(({ longestWaits }) => Object.keys(longestWaits).sort());
  expect(finished).toEqual(BACKENDS.map(() => ['Node', 'low priority', 'socket', 'timer']));
});

test.each(FACES)('%s: of more busy sockets than there are buffers, each gets its share', async (face) => {
  const main = ({ ev, net, report, input }) => {
    const open = require('./test/net/programs/faces.cjs')[input](ev.defaultLoop);
    const reads = Array(400).fill(0);
    let total = 0;
    reads.forEach((_, i) => {
      const [fd, feeder] = net.socketpair();
      const onData = (bytes) => {
        reads[i]++;
        net.write(feeder, bytes);
        if (++total < 50 * reads.length) return;
        report([Math.min(...reads), Math.max(...reads)]);
        process.exit();
      };
      open(fd, { onData });
      net.write(feeder, Buffer.from('x'));
    });
  };
  const [[fewest, most]] = await isolated(main, { input: face });
  expect(fewest).toBeGreaterThan(25);
  expect(most).toBeLessThan(100);
});
