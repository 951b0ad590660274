import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { preloading } from '../support/preload.mjs';
import { BACKENDS, newSocketPair } from '../support/resources.mjs';
import { destroyedAfterTest, event, readAll, until } from '../support/streams.mjs';
import { FACES, fill, IS_LINUX, newConnection, newFace, onEveryBackend, readNow } from './engine-support.mjs';

const CORKED = FACES.filter((face) => face !== 'Handle');
const DIGITS = '0123456789';
const BYTE = Buffer.from('.');

/** A Unix socket holds a fixed number of small sends, however they were made. So the room left counts them. */
function countSends(fd) {
  return fill(newSocketPair()[0], BYTE).writes - fill(fd, BYTE).writes;
}

/** The loop's next iteration has no reason to end but that the peers have got something. */
function arrival(loop, connections) {
  const waits = connections.map(
    ({ peer }) => new Promise((resolve) => loop.io(peer, ev.READ, (watcher) => resolve(void watcher.stop()))),
  );
  return Promise.all(waits);
}

function writeDigitsInTurn(sockets) {
  for (const digit of DIGITS) for (const socket of sockets) socket.write(Buffer.from(digit));
}

test.skipIf(!IS_LINUX).for(FACES)(
  'only a Batch uses io_uring, unless told not to: %s (reads /proc)',
  async (face, { skip }) => {
    const main = ({ ev, net, report, trackDescriptors, input }) => {
      const descriptors = trackDescriptors();
      const socket = require('./test/net/programs/faces.cjs')[input](ev.defaultLoop)(net.socketpair()[0]);
      report(descriptors.opened().filter(({ target }) => target.includes('uring')).length);
      socket.destroy();
    };
    const countRings = async (name, setting) =>
      (await isolated(main, { input: name, env: { NODE_EV_IO_URING: setting } }))[0];
    expect(await countRings(face, 'off')).toBe(0);
    skip((await countRings('Batch', '')) === 0, 'io_uring is not available');
    expect(await countRings(face, '1')).toBe(Number(face === 'Batch'));
  },
);

describe.skipIf(!IS_LINUX)("a turn's writes (counted as only Linux allows)", () => {
  test.each(onEveryBackend(CORKED))('are one send a socket: $face on $backend', async ({ face, flags }) => {
    const { loop, open } = newFace(face, flags);
    const connections = [newConnection(), newConnection(), newConnection()];
    writeDigitsInTurn(connections.map(({ fd }) => open(fd)));
    expect(connections.map(({ peer }) => readNow(peer).length)).toEqual([0, 0, 0]);
    await arrival(loop, connections);
    expect(connections.map(({ fd }) => countSends(fd))).toEqual([1, 1, 1]);
    expect(connections.map(({ peer }) => readNow(peer).toString('utf8', 0, 11))).toEqual(Array(3).fill(`${DIGITS}.`));
  });

  test.each(CORKED)('are one send when they come from several callbacks of a blocking run: %s', (face) => {
    const { loop, open } = newFace(face, ev.BACKEND_POLL);
    const { fd, peer } = newConnection();
    const listener = open(fd);
    for (const digit of DIGITS) {
      const speaker = newConnection();
      net.write(speaker.peer, Buffer.from(digit));
      open(speaker.fd, { onData: (bytes) => listener.write(Buffer.from(bytes)) });
    }
    loop.io(peer, ev.READ, () => loop.break());
    loop.run();
    expect(countSends(fd)).toBe(1);
    expect([...readNow(peer).toString('utf8', 0, 10)].sort().join('')).toBe(DIGITS);
  });

  test.each(BACKENDS)('each go at once from a Handle without autocork, on %s', (_, flags) => {
    const { fd, peer } = newConnection();
    writeDigitsInTurn([newFace('Handle', flags).open(fd)]);
    expect(countSends(fd)).toBe(10);
    expect(readNow(peer).toString('utf8', 0, 10)).toBe(DIGITS);
  });
});

test.each(CORKED)('%s: more writes in a turn than the queue holds keep their order', async (face) => {
  const { open } = newFace(face);
  const pairs = Array.from({ length: 30 }, () => net.socketpair());
  const sockets = pairs.map(([fd]) => open(fd));
  const received = pairs.map(([, peer]) => readAll(destroyedAfterTest(new net.Handle(peer))));
  const expected = pairs.map(() => '');
  for (let i = 0; i < 30_000; i++) {
    const text = `${i},`.repeat(i < 15_000 ? 1 : 60);
    expected[i % 30] += text;
    sockets[i % 30].write(Buffer.from(text));
  }
  for (const socket of sockets) socket.close();
  expect((await Promise.all(received)).map(String)).toEqual(expected);
});

describe('autocork', () => {
  test.each(BACKENDS)('flushes on destroy, on %s', (_, flags) => {
    const { fd, peer } = newConnection();
    const socket = newFace('Handle with autocork', flags).open(fd);
    writeDigitsInTurn([socket]);
    socket.destroy();
    expect(readNow(peer).toString()).toBe(DIGITS);
  });

  test('flushes when its loop is destroyed', () => {
    const { fd, peer } = newConnection();
    const { loop, open } = newFace('Handle with autocork');
    writeDigitsInTurn([open(fd)]);
    loop.destroy();
    expect(readNow(peer).toString()).toBe(DIGITS);
  });

  test('sends a write that it has reported as done, though it is destroyed with the socket full', async () => {
    const [fd, peer] = net.socketpair();
    const { bytes } = fill(fd, BYTE);
    const handle = new net.Handle(fd, { autocork: true });
    const outcome = await new Promise((resolve) => {
      handle.write('last', (error) => {
        handle.destroy();
        resolve(error);
      });
    });
    expect(outcome).toBeFalsy();
    await until(() => handle.closed);
    const all = await readAll(destroyedAfterTest(new net.Handle(peer)));
    expect(all.toString('utf8', bytes)).toBe('last');
  });

  test('ends behind its writes', async () => {
    const [near, far] = net.socketpair().map((fd) => destroyedAfterTest(new net.Handle(fd, { autocork: true })));
    for (const digit of DIGITS) near.write(digit);
    const [all] = await Promise.all([readAll(far), event(near.end(), 'finish')]);
    expect(all.toString()).toBe(DIGITS);
  });

  const ENDINGS = {
    'runs out of work': 'say()',
    'calls process.exit': 'say(); process.exit()',
    'exits in a callback of a blocking run': 'ev.timer(0, 0, () => process.exit(void say())); ev.run()',
    'dies of an exception': 'say(); throw new Error()',
    "writes in an 'exit' listener": "process.on('exit', say)",
  };

  describe.each(['process', 'worker'])('flushes when its %s', (thread) => {
    test.each(Object.keys(ENDINGS))('%s', async (ending) => {
      const source = `
        const ev = require('node-ev');
        const handle = new (require('node-ev/net').Handle)(1, { autocork: true }).unref();
        const say = () => [...'${DIGITS}'].forEach((digit) => handle.write(digit));
        ${ENDINGS[ending]}`;
      const main = ({ input: { source, thread } }) => {
        if (thread === 'process') require('node:vm').runInThisContext(`{${source}}`);
        else new (require('node:worker_threads').Worker)(source, { eval: true }).on('error', () => {});
      };
      expect(await startIsolated(main, { input: { source, thread } }).finished).toMatchObject({
        signal: null,
        stdout: DIGITS,
      });
    });
  });
});

test.for(FACES)('%s takes ENOBUFS for a lack of room, and tries again', async (face, context) => {
  const main = ({ ev, net, report, input }) => {
    const [near, far] = net.socketpair().map((fd, isFar) => {
      const onData = (bytes) => report(`${bytes}`) && near.destroy() | far.destroy();
      return require('./test/net/programs/faces.cjs')[input](ev.defaultLoop)(fd, isFar ? { onData } : {});
    });
    near.write(Buffer.from('hello'));
  };
  const env = { ...preloading('no-buffers', context), REFUSALS: '3' };
  expect(await isolated(main, { input: face, env })).toEqual(['hello']);
});
