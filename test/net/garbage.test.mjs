import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';

const REQUEST_BYTES = 16_000;

/** Reports how many bytes of each finished request outlive two minor collections. */
async function serveRequests({ net, report, input: { autocork, requestBytes } }) {
  const [near, far] = net.socketpair();
  const handle = new net.Handle(near, { autocork });
  new net.Handle(far).resume();
  const answer = () => {
    const request = new Array(requestBytes / 8).fill(0.5);
    return new Promise((resolve) => handle.write('x', () => resolve(request.length)));
  };
  const serve = async (count) => {
    for (let i = 0; i < count; i += 20) {
      await Promise.all(Array.from({ length: 20 }, answer));
      await new Promise(setImmediate);
    }
  };
  await serve(1000);
  // Whatever lists the handle's work is in the old generation now, as in a server that has run for a while.
  gc();
  gc();
  const before = process.memoryUsage().heapUsed;
  await serve(300);
  gc({ type: 'minor' });
  gc({ type: 'minor' });
  report((process.memoryUsage().heapUsed - before) / 300);
  process.exit();
}

test.each([false, true])("what a write's callback refers to dies young, with autocork %s", async (autocork) => {
  const [kept] = await isolated(serveRequests, {
    input: { autocork, requestBytes: REQUEST_BYTES },
    nodeArgs: ['--expose-gc', '--single-threaded'],
  });
  expect(kept).toBeLessThan(REQUEST_BYTES / 4);
});
