// What a program can observe of its sockets is the same with the flag as without.
import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { likeNode } from './support.mjs';

test('ticks and promises run between the events of two sockets, and immediates after them', async () => {
  const [order] = await likeNode(async ({ connect, report, until }) => {
    const pairs = [await connect(), await connect(), await connect()];
    const seen = [];
    for (const [, far] of pairs) {
      far.on('data', () => {
        seen.push('data');
        setImmediate(() => seen.push('immediate'));
        Promise.resolve().then(() => seen.push('promise'));
        process.nextTick(() => seen.push('tick'));
      });
    }
    for (const [near] of pairs) near.write('x');
    await until(() => seen.length === 12);
    report(seen.join(' '));
    process.exit();
  });
  expect(order).toBe(`${'data tick promise '.repeat(3)}immediate immediate immediate`);
});

test('each event has the async context that Node gives it, and enterWith reaches no other socket', async () => {
  const [seen] = await likeNode(async ({ connect, once, report, until }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const pairs = [await storage.run('a', connect), await storage.run('b', connect)];
    const seen = {};
    for (const [index, [near, far]] of pairs.entries()) {
      near.on('data', () => {
        seen[`data ${index}`] = storage.getStore();
        storage.enterWith('entered');
      });
      far.write('x');
    }
    await until(() => Object.keys(seen).length === 2);
    const [near, far] = pairs[0];
    storage.run('writer', () =>
      near.write(Buffer.alloc(32 << 20), () => Object.assign(seen, { write: storage.getStore() })),
    );
    far.resume();
    await once(near, 'drain');
    report(seen);
    process.exit();
  });
  expect(seen).toEqual({ 'data 0': 'a', 'data 1': 'b', write: 'writer' });
});

test.each([
  ['TCP', () => ({})],
  ['Unix', () => ({ directory: newDirectory() })],
])('every kind of chunk arrives as in Node, and the counters agree: %s', async (_name, makeInput) => {
  const main = async ({ collect, connect, input, report }) => {
    const [near, far] = await connect({ path: input.directory && `${input.directory}/${process.pid}` });
    const counts = [];
    const chunks = ['', 'é€😀\ud800', 'ab'.repeat(9000), '€'.repeat(70_000)];
    const writeAll = () => {
      for (const encoding of ['utf8', 'latin1', 'binary', 'ascii', 'utf16le', 'base64', 'UTF-8']) {
        for (const text of chunks) counts.push(near.write(text, encoding) && 0, near.bytesWritten);
      }
      for (const size of [0, 1, 100, 20_000]) near.write(new Uint8Array(size + 9).fill(size).subarray(4, size + 4));
    };
    writeAll();
    chunks.length = 2;
    near.cork();
    writeAll();
    near.end();
    const bytes = await collect(far);
    const hash = require('node:crypto').createHash('sha1').update(bytes).digest('hex');
    report({ hash, counts: counts.filter(Boolean), sizes: [near.bytesWritten, far.bytesRead, bytes.length] });
    far.end();
  };
  const [{ sizes }] = await likeNode(main, { input: makeInput() });
  expect(sizes[1]).toBe(sizes[2]);
  expect(sizes[2]).toBeGreaterThan(500_000);
});

test('a message that arrives in one piece is one chunk', async () => {
  const [sizes] = await likeNode(async ({ connect, once, report }) => {
    const [near, far] = await connect();
    const sizes = [];
    for (const size of [1, 2048, 2049, 10_000, 5, 30_000]) {
      near.write(Buffer.alloc(size, 'x'));
      const [chunk] = await once(far, 'data');
      sizes.push(chunk.length);
    }
    report(sizes);
    process.exit();
  });
  expect(sizes).toEqual([1, 2048, 2049, 10_000, 5, 30_000]);
});

test('small writes meet backpressure, and no callback comes before the kernel has the bytes', async () => {
  const [result] = await likeNode(async ({ collect, connect, report, until }) => {
    const [near, far] = await connect();
    let written = 0;
    let reported = 0;
    while (near.write(Buffer.alloc(1000), () => reported++)) written++;
    await until(() => reported > 0);
    const isHeldBack = reported < written && near.writableLength > 0;
    near.destroy();
    const promised = reported * 1000;
    report({ isHeldBack, hasAllPromised: (await collect(far)).length >= promised });
    far.end();
  });
  expect(result).toEqual({ isHeldBack: true, hasAllPromised: true });
});

test('a socket that nobody reads takes in no more than in Node', async () => {
  const [isBounded] = await likeNode(async ({ connect, nextTurn, report }) => {
    const [near, far] = await connect();
    near.write(Buffer.alloc(64 << 20));
    for (let i = 0; i < 200; i++) await nextTurn();
    report(far.bytesRead > 0 && far.bytesRead <= 128 * 1024 && near.writableLength > 0);
    process.exit();
  });
  expect(isBounded).toBe(true);
});

test('input waits while another socket has stopped its reader', async () => {
  const [seen] = await likeNode(async ({ connect, nextTurn, report, until }) => {
    const pairs = [await connect(), await connect()];
    const seen = [];
    let stopped;
    for (const [index, [near, far]] of pairs.entries()) {
      far.on('end', () => seen.push('end'));
      far.on('data', (chunk) => {
        seen.push(String(chunk));
        if (stopped) return;
        stopped = pairs[1 - index][1]._handle;
        stopped.readStop();
      });
      near.end('hello');
    }
    await until(() => seen.length === 2);
    for (let i = 0; i < 10; i++) await nextTurn();
    seen.push('resumed');
    stopped.readStart();
    await until(() => seen.length === 5);
    report(seen);
    process.exit();
  });
  expect(seen).toEqual(['hello', 'end', 'resumed', 'hello', 'end']);
});

test('an exception in one listener costs the other sockets nothing', async () => {
  const [messages] = await likeNode(async ({ connect, report, until }) => {
    const messages = [];
    process.on('uncaughtException', (error) => messages.push(error.message));
    const pairs = [await connect(), await connect(), await connect()];
    for (const [index, [near, far]] of pairs.entries()) {
      far.on('data', (chunk) => {
        throw new Error(String(chunk));
      });
      near.write(`${index}`);
    }
    await until(() => messages.length === 3);
    report(messages.sort());
    process.exit();
  });
  expect(messages).toEqual(['0', '1', '2']);
});

test('a reset is a read error, and a write to a socket that is gone is a write error', async () => {
  const errors = await likeNode(async ({ connect, once, report, times }) => {
    const describe = ([{ message, code, errno, syscall }]) => report({ message, code, errno, syscall });
    const [reader, first] = await connect();
    first.resetAndDestroy();
    describe(await once(reader, 'error'));

    for (const finish of ['write', 'end']) {
      const [busy] = await connect();
      const [writer, second] = await connect();
      second.resetAndDestroy();
      times(3, () => busy.write('x'));
      writer[finish]('x');
      describe(await once(writer, 'error'));
    }
    process.exit();
  });
  expect(errors.map(({ message }) => message)).toEqual(['read ECONNRESET', 'write ECONNRESET', 'write ECONNRESET']);
});

test('a write that waits ends as in Node when its socket is destroyed, or its peer resets', async () => {
  const [destroyed, reset] = await likeNode(async ({ connect, report }) => {
    for (const end of [(near) => near.destroy(), (_near, far) => far.resetAndDestroy()]) {
      const [near, far] = await connect();
      const seen = [];
      // Or the read could find the reset first.
      near._handle.readStop();
      near.write(Buffer.alloc(64 << 20), (error) => seen.push(`written ${error?.code}`));
      near.on('error', (error) => seen.push(error.message));
      end(near, far);
      await new Promise((resolve) => near.on('close', resolve));
      report(seen);
    }
    process.exit();
  });
  expect(destroyed).toHaveLength(1);
  expect(reset).toEqual(['written ECONNRESET', 'write ECONNRESET']);
});

test('a timeout comes to an idle socket, and to one whose write makes no progress', async () => {
  const [sizes] = await likeNode(async ({ connect, once, report }) => {
    const [near, far] = await connect();
    await once(far.setTimeout(1), 'timeout');
    near.write(Buffer.alloc(64 << 20));
    await once(near.setTimeout(20), 'timeout');
    report([near._handle.writeQueueSize > 0, near.bytesWritten]);
    process.exit();
  });
  expect(sizes).toEqual([true, 64 << 20]);
});

test('a socket holds the process open as in Node, and writes in beforeExit do not bring it back', async () => {
  const seen = await likeNode(async ({ connect, once, report, times }) => {
    const [near, far] = await connect();
    report(process.getActiveResourcesInfo().filter((name) => name === 'TCPSocketWrap').length);
    near.unref();
    far.unref().ref();
    setTimeout(() => near.write('held'), 5).unref();
    report(String(await once(far, 'data')));
    far.unref();
    process.on('beforeExit', () => {
      report('beforeExit');
      times(5, () => near.write('x'));
    });
  });
  expect(seen).toEqual([2, 'held', 'beforeExit']);
});

test('a closed socket leaves nothing behind', async () => {
  const main = async ({ connect, once, report, trackDescriptors, until }) => {
    const live = async () => {
      const ends = await connect();
      for (const end of ends) end.resume().end('bye');
      const references = ends.map((end) => new WeakRef(end._handle));
      await Promise.all(ends.map((end) => once(end, 'close')));
      return references;
    };
    await live();
    const descriptors = trackDescriptors();
    const references = [];
    for (let i = 0; i < 100; i++) references.push(...(await live()));
    await until(() => globalThis.gc() ?? references.filter((each) => each.deref()).length <= 4);
    report(descriptors.opened());
  };
  expect(await likeNode(main, { nodeArgs: ['--expose-gc'] })).toEqual([[]]);
});

test('with no descriptor to spare, sockets work as before', async () => {
  const main = async ({ collect, host, net, once, report }) => {
    const fs = require('node:fs');
    const server = net.createServer().listen(0, host);
    await once(server, 'listening');
    const spare = [];
    try {
      for (;;) spare.push(fs.openSync('/dev/null'));
    } catch {
      for (const fd of spare.splice(0, 2)) fs.closeSync(fd);
    }
    net.connect(server.address().port, host).end('hello');
    const [socket] = await once(server, 'connection');
    report(String(await collect(socket)));
    server.close();
  };
  expect(await likeNode(main, { wrapper: ['prlimit', '--nofile=64'] })).toEqual(['hello']);
});
