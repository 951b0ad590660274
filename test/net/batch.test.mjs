import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import fc from 'fast-check';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { trackDescriptors } from '../support/descriptors.cjs';
import { isolated } from '../support/isolated.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';
import { destroyedAfterTest, readAll, readText } from '../support/streams.mjs';

function probe() {
  const batch = new net.Batch();
  const { ioUring } = batch;
  batch.close();
  return ioUring;
}

const HAS_IO_URING = probe();
const bytes = (text) => Buffer.from(text);
const streamOf = (fd) => destroyedAfterTest(new net.Handle(fd));

/** A descriptor for a batch to own, and its peer, which is closed after the test. */
function newConnection() {
  const [fd, peer] = net.socketpair();
  onTestFinished(() => net.close(peer));
  return [fd, peer];
}

function drain(fd) {
  const buffer = Buffer.alloc(1000);
  return buffer.toString('utf8', 0, Math.max(net.read(fd, buffer), 0));
}

for (const ioUring of [true, false]) {
  describe.skipIf(ioUring && !HAS_IO_URING)(ioUring ? 'through io_uring (needs it)' : 'with plain calls', () => {
    function newBatch(options, flags) {
      const loop = newLoop(flags);
      return { loop, batch: new net.Batch({ loop, ioUring, ...options }), turn: () => loop.run(ev.RUN_NOWAIT) };
    }

    /** Sockets that each have their name waiting to be read. `react` is called after each read is logged. */
    function addReadable(batch, names, react = () => {}) {
      const log = [];
      const sockets = names.map((name) => {
        const [fd, peer] = newConnection();
        net.write(peer, bytes(name));
        const onData = (buffer, offset, length) => {
          log.push(`${name}:${buffer.toString('utf8', offset, offset + length)}`);
          react(socket);
        };
        const socket = Object.assign(batch.add(fd, { onData }), { peer });
        return socket;
      });
      return { log, sockets };
    }

    test('more sockets than one call takes are each read and answered in one iteration', () => {
      // epoll would report only some of them at first.
      const { batch, turn } = newBatch({ readSize: 8 }, ev.BACKEND_POLL);
      const names = Array.from({ length: 300 }, (_, i) => `n${i}`);
      const { log, sockets } = addReadable(batch, names, (socket) => socket.write(bytes(`to ${socket.fd}`)));
      turn();
      expect(batch.ioUring).toBe(ioUring);
      expect(log.sort()).toEqual(names.map((name) => `${name}:${name}`).sort());
      expect(sockets.map(({ peer }) => drain(peer))).toEqual(sockets.map(({ fd }) => `to ${fd}`));
    });

    test('interleaved writes of any size keep their order, on sockets and pipes, and close waits for them', async () => {
      const noise = randomBytes(400_000);
      const sizes = fc.constantFrom(0, 1, 64, 65, 9000, 32_768, 32_769, 300_000);
      const step = fc.tuple(fc.nat(2), fc.nat(1000), sizes, fc.nat(9));
      const keepsOrder = async (steps) => {
        const { loop, batch } = newBatch();
        const ends = [net.socketpair(), net.socketpair(), net.pipe()];
        const sockets = ends.map(([, output]) => batch.add(output));
        const received = Promise.all(ends.map(([input]) => readAll(streamOf(input))));
        const expected = [[], [], []];
        loop.attach();
        for (const [target, offset, size, luck] of steps) {
          const source = Buffer.from(noise.subarray(0, offset + size));
          sockets[target].write(source, offset);
          source.fill(0);
          expected[target].push(noise.subarray(offset, offset + size));
          if (luck === 0) await new Promise(setImmediate);
        }
        for (const socket of sockets) socket.close();
        expect((await received).map((all, i) => all.equals(Buffer.concat(expected[i])))).toEqual([true, true, true]);
        loop.destroy();
      };
      const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), keepsOrder);
      await fc.assert(property, { seed: 1, numRuns: 25 });
    });

    test('an echo that pauses on a backlog holds little and loses nothing', async () => {
      const { loop, batch } = newBatch();
      loop.attach();
      const sent = randomBytes(3 << 20);
      const backlogs = [];
      const echoes = [1, 2].map(async () => {
        const [fd, peer] = net.socketpair();
        const client = streamOf(peer).end(sent);
        await new Promise((resolve) => {
          const onData = (buffer, offset, length) => {
            if (length === 0) return socket.close();
            if (socket.write(buffer, offset, length)) return;
            backlogs.push(socket.backlog);
            socket.pause();
            resolve();
          };
          const socket = batch.add(fd, { onData, onDrain: () => socket.resume() });
        });
        return (await readAll(client)).equals(sent);
      });
      expect(await Promise.all(echoes)).toEqual([true, true]);
      expect(Math.max(...backlogs)).toSatisfy((most) => most > 0 && most <= 32_768);
    });

    test('readSize bounds a read, and the end comes once, from a pipe too', () => {
      const { loop, batch } = newBatch({ readSize: 2 });
      const logs = [net.socketpair(), net.pipe()].map(([input, output]) => {
        const log = [];
        batch.add(input, {
          onData: (buffer, offset, length) => log.push(buffer.toString('utf8', offset, offset + length)),
        });
        net.write(output, bytes('abc'));
        net.close(output);
        return log;
      });
      loop.run();
      expect(logs).toEqual([1, 2].map(() => ['ab', 'c', '']));
    });

    test('a write outside callbacks goes out with the next iteration, or with flush', async () => {
      const { loop, batch } = newBatch();
      const [fd, peer] = newConnection();
      const socket = batch.add(fd);
      socket.write(bytes('a'));
      expect(drain(peer)).toBe('');
      batch.flush();
      expect(drain(peer)).toBe('a');
      socket.write(bytes('b'));
      loop.run();
      expect(drain(peer)).toBe('b');
      loop.attach();
      socket.write(bytes('c'));
      await ev.wait({ fd: peer });
      expect(drain(peer)).toBe('c');
    });

    test('input survives a callback that throws, or that runs the loop', () => {
      for (const disturb of [() => JSON.parse('{'), (turn) => turn()]) {
        const { batch, turn } = newBatch();
        const { log } = addReadable(batch, ['a', 'b', 'c'], () => log.length === 1 && disturb(turn));
        if (disturb.length === 0) expect(turn).toThrow(SyntaxError);
        turn();
        expect(log.sort()).toEqual(['a:a', 'b:b', 'c:c']);
      }
    });

    test('input that was read for a socket paused meanwhile is kept for it', () => {
      const { batch, turn } = newBatch();
      const pauseAll = () => log.length === 1 && sockets.map((socket) => socket.pause());
      const { log, sockets } = addReadable(batch, ['a', 'b'], pauseAll);
      turn();
      const overwriting = addReadable(batch, ['x', 'y']);
      turn();
      expect([log.length, overwriting.log.length]).toEqual([1, 2]);
      for (const socket of sockets) socket.resume();
      turn();
      expect(log.sort()).toEqual(['a:a', 'b:b']);
    });

    test.each(['close', 'destroy'])("after %s, the number's next owner gets nothing of the last", (end) => {
      const { batch, turn } = newBatch();
      const [fd, peer] = newConnection();
      const socket = batch.add(fd);
      socket.write(bytes('old'));
      socket[end]();
      const reused = newSocketPair();
      turn();
      expect(reused).toContain(fd);
      expect([drain(peer), ...reused.map(drain), socket.fd]).toEqual(['old', '', '', -1]);
      expect(() => socket.write(bytes('late'))).toThrow('closed');
    });

    test('a failure closes that socket alone, and is thrown if nobody listens', () => {
      const { loop, batch, turn } = newBatch();
      const errors = [];
      loop.onError = ({ code }) => errors.push(`thrown ${code}`);
      const onError = ({ code, syscall }) => errors.push(`${syscall} ${code}`);
      const broken = [{ onError }, {}].map((handlers) => {
        const [fd, peer] = net.socketpair();
        net.close(peer);
        return batch.add(fd, handlers);
      });
      const unreadable = batch.add(fs.openSync('.'), { onData: () => {}, onError });
      const [fd, peer] = newConnection();
      for (const socket of [...broken, batch.add(fd)]) socket.write(bytes('x'));
      turn();
      turn();
      expect(errors.sort()).toEqual(['read EISDIR', 'thrown EPIPE', 'write EPIPE']);
      expect([...broken, unreadable].map((socket) => socket.fd)).toEqual([-1, -1, -1]);
      expect(drain(peer)).toBe('x');
    });

    test('destroying the loop in a callback sends what is queued and frees every descriptor', async () => {
      ev.now();
      const descriptors = trackDescriptors();
      const { loop, batch, turn } = newBatch();
      const { log, sockets } = addReadable(batch, ['a', 'b'], () => {
        for (const socket of sockets) socket.write(bytes('bye'));
        loop.destroy();
      });
      turn();
      expect([log.length, ...sockets.map(({ peer }) => drain(peer))]).toEqual([1, 'bye', 'bye']);
      const leaked = descriptors.opened().filter(({ fd }) => !sockets.some(({ peer }) => peer === fd));
      expect([leaked, batch.ioUring]).toEqual([[], false]);
      expect(() => batch.add(sockets[0].peer)).toThrow('destroyed');
    });

    test('a forked child uses plain calls, and leaves the parent its ring', async () => {
      const main = ({ ev, net, report, input }) => {
        const batch = new net.Batch(input);
        const ends = [net.socketpair(), net.socketpair()];
        const sockets = ends.map(([fd]) => batch.add(fd));
        const send = (text) => {
          for (const socket of sockets) socket.write(Buffer.from(`${text} ${batch.ioUring};`));
          batch.flush();
        };
        const pid = ev.forkProcess(() => send('child'));
        ev.child(pid, false, () => {
          send('parent');
          const buffer = Buffer.alloc(100);
          for (const [, peer] of ends) report(buffer.toString('utf8', 0, net.read(peer, buffer)));
        });
      };
      expect(await isolated(main, { input: { ioUring } })).toEqual([1, 2].map(() => `child false;parent ${ioUring};`));
    });
  });
}

describe.skipIf(!HAS_IO_URING)('the ring (needs io_uring)', () => {
  test('is freed when its batch is collected, and when its worker ends', async () => {
    const main = async ({ ev, net, report, trackDescriptors }) => {
      const { once } = require('node:events');
      await ev.wait({ timeout: 0.01 });
      const sinceBatch = trackDescriptors();
      report(new net.Batch().ioUring && sinceBatch.opened().length);
      report(await sinceBatch.settled({ gc: true }));
      const source = `
        const net = require('node-ev/net');
        const batch = new net.Batch();
        for (const fd of net.socketpair()) batch.add(fd, { onData() {} });
        require('node:worker_threads').parentPort.postMessage(batch.ioUring);`;
      const runWorker = async () => {
        const worker = new (require('node:worker_threads').Worker)(source, { eval: true });
        report((await once(worker, 'message'))[0]);
        await worker.terminate();
      };
      // The first worker makes Node open its standard streams.
      await runWorker();
      const sinceWorker = trackDescriptors();
      await runWorker();
      report(sinceWorker.opened());
    };
    expect(await isolated(main, { nodeArgs: ['--expose-gc'] })).toEqual([1, [], true, true, []]);
  });

  test.skipIf(!fs.existsSync('/proc/thread-self/io'))(
    'takes the place of the single calls (needs I/O accounting)',
    async () => {
      const main = ({ ev, net, report }) => {
        const fs = require('node:fs');
        const batch = new net.Batch();
        for (const fd of Array.from({ length: 25 }, net.socketpair).flat()) {
          const socket = batch.add(fd, { onData: () => socket.pause() });
          socket.write(Buffer.from('x'));
        }
        const calls = () =>
          [...fs.readFileSync('/proc/thread-self/io', 'utf8').matchAll(/sysc[rw]: (\d+)/g)].map((m) => +m[1]);
        const before = calls();
        ev.run();
        report(calls().map((count, i) => count - before[i]));
      };
      const [[reads, writes]] = await isolated(main);
      expect(Math.max(reads, writes)).toBeLessThan(10);
    },
  );
});

test('bad arguments are named, and a closed batch takes nothing', () => {
  const batch = new net.Batch();
  const [fd, peer] = net.socketpair();
  const socket = batch.add(fd);
  for (const [message, call] of [
    ['"options"', () => new net.Batch(null)],
    ['"options.loop"', () => new net.Batch({ loop: 1 })],
    ['"options.readSize"', () => new net.Batch({ readSize: (1 << 20) + 1 })],
    ['"options.ioUring"', () => new net.Batch({ ioUring: 1 })],
    ['"fd"', () => batch.add('1')],
    ['EBADF', () => batch.add(2 ** 30)],
    ['"handlers"', () => batch.add(peer, () => {})],
    ['"handlers.onData"', () => batch.add(peer, { onData: 1 })],
    ['"buffer"', () => socket.write('text')],
    ['"offset"', () => socket.write(bytes('a'), 2)],
    ['"length"', () => socket.write(bytes('a'), 1, 1)],
  ]) {
    expect(call).toThrow(message);
  }
  batch[Symbol.dispose]();
  batch.close();
  expect(() => batch.add(peer)).toThrow('closed');
  return expect(readText(streamOf(peer))).resolves.toBe('');
});
