// Input that has arrived comes before a failure, and what was accepted for writing is sent.
import { once } from 'node:events';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { fakeDefaultClock, newFakeLoop } from '../support/clock.mjs';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { BACKENDS, newLoop } from '../support/resources.mjs';
import { destroyedAfterTest, event, LOOPBACK, newServer, newTcpPair, readAll, until } from '../support/streams.mjs';

const LINES = Array.from({ length: 50 }, (_, i) => `line ${i}`);
const TEXT = LINES.map((line) => `${line}\n`).join('');

async function readLines(handle) {
  const lines = [];
  try {
    for (let line = await handle.readLine(); line !== null; line = await handle.readLine()) {
      lines.push(line);
      await new Promise(setImmediate);
    }
  } catch ({ code }) {
    lines.push(code);
  }
  return lines;
}

/** A handle whose peer has sent TEXT and then reset the connection. Nothing has been read yet. */
async function newResetHandle(options) {
  const [peer, handle] = await newTcpPair(options);
  peer.write(TEXT);
  peer.resetAndDestroy();
  return handle;
}

describe('a Handle', () => {
  test.each(BACKENDS)('on %s gives its lines, then the reset', async (_, flag) => {
    expect(await readLines(await newResetHandle({ loop: newLoop(flag).attach() }))).toEqual([...LINES, 'ECONNRESET']);
  });

  test('gives what is still in the kernel when a write fails', async () => {
    const handle = await newResetHandle();
    const written = new Promise((resolve) => handle.write('x', resolve));
    // The program waits for its write before it reads.
    expect(await written).toMatchObject({ code: 'ECONNRESET', syscall: 'write' });
    expect(await new Promise((resolve) => handle.write('y', resolve))).toMatchObject({ code: 'ECONNRESET' });
    const chunks = [];
    handle.on('data', (chunk) => chunks.push(chunk));
    expect(await event(handle, 'error')).toMatchObject({ code: 'ECONNRESET' });
    expect(String(Buffer.concat(chunks))).toBe(TEXT);
  });

  test("gives the peer's last words and its end, then EPIPE", async () => {
    const [fd, peer] = net.socketpair();
    net.write(peer, Buffer.from('too busy'));
    net.close(peer);
    const log = [];
    const handle = new net.Handle(fd).on('data', (chunk) => log.push(String(chunk))).on('end', () => log.push('end'));
    handle.write('request');
    log.push((await event(handle, 'error')).code);
    expect(log).toEqual(['too busy', 'end', 'EPIPE']);
  });

  test('waits for a reader that has paused, longer than for one that never came', async () => {
    const clock = fakeDefaultClock({ auto: true });
    const [paused, unread] = [await newResetHandle(), await newResetHandle()];
    const log = [];
    paused.on('data', (chunk) => log.push(String(chunk))).pause();
    paused.on('error', ({ code }) => log.push(code));
    expect(await event(unread, 'error')).toMatchObject({ code: 'ECONNRESET' });
    await clock.advanceAsync(3600);
    expect(log).toEqual([]);
    await event(paused.resume(), 'close');
    expect(log).toEqual([TEXT, 'ECONNRESET']);
    // Framed reads get it even now.
    expect(await readLines(unread)).toEqual([...LINES, 'ECONNRESET']);
  });

  test('fails a reader that waits for more than has come', async () => {
    const handle = await newResetHandle();
    handle.on('readable', () => handle.read(TEXT.length + 1));
    expect(await event(handle, 'error')).toMatchObject({ code: 'ECONNRESET' });
  });

  test('that is piped to itself closes, though its input waits for its failed writes', async () => {
    fakeDefaultClock({ auto: true });
    const [peer, handle] = await newTcpPair();
    handle.on('error', () => {}).pipe(handle);
    peer.write(Buffer.alloc(32 << 20));
    await until(() => handle.isPaused() && handle.readableLength > 0 && peer.readableLength > 0);
    peer.resetAndDestroy();
    await event(handle, 'close');
    expect(handle.errored.code).toMatch(/ECONNRESET|EPIPE/);
  });

  test('in a blocking run is destroyed once its listener has everything', () => {
    const loop = newLoop();
    const [fd, peer] = net.socketpair();
    net.write(peer, Buffer.from(TEXT));
    net.close(peer);
    let text = '';
    const handle = new net.Handle(fd, { loop }).on('error', () => {}).on('data', (chunk) => (text += chunk));
    handle.write('x');
    loop.run();
    expect([text, handle.errored.code]).toEqual([TEXT, 'EPIPE']);
  });

  test.each([false, true])('holds the process open for its writes after unref (autocork: %s)', async (autocork) => {
    const size = 16 << 20;
    const received = new Promise((resolve) => {
      const input = { ...newServer((handle) => resolve(readAll(handle))).address(), autocork, size };
      const send = async ({ net, input }) => (await net.tcpConnect(input)).unref().end(Buffer.alloc(input.size));
      startIsolated(send, { input });
    });
    expect((await received).length).toBe(size);
  });
});

describe.each([true, false])('a Batch with ioUring %s', (ioUring) => {
  function addLogged(loop, fd) {
    const log = [];
    const onData = (buffer, offset, length) => log.push(buffer.toString('utf8', offset, offset + length));
    const socket = new net.Batch({ loop, ioUring, readSize: 100 }).add(fd, {
      onData,
      onError: ({ code }) => log.push(code),
    });
    return { log, socket };
  }

  function newAbandoned() {
    const [fd, peer] = net.socketpair();
    net.write(peer, Buffer.from(TEXT));
    net.close(peer);
    return fd;
  }

  const PIECES = TEXT.match(/.{1,100}/gs);

  test.each(BACKENDS)('on %s gives the input and the end before a failed write', (_, flag) => {
    const loop = newLoop(flag);
    const { log, socket } = addLogged(loop, newAbandoned());
    socket.write(Buffer.from('x'));
    loop.run();
    expect([log, socket.fd]).toEqual([[...PIECES, '', 'EPIPE'], -1]);
  });

  test('keeps that input through a pause, and gives up on a socket that never resumes', () => {
    const { loop } = newFakeLoop({ auto: true });
    const [resumed, stuck] = [newAbandoned(), newAbandoned()].map((fd) => addLogged(loop, fd));
    for (const { socket } of [resumed, stuck]) {
      socket.pause();
      socket.write(Buffer.from('x'));
    }
    loop.timer(0.01, 0, () => resumed.socket.resume());
    loop.run();
    expect([resumed.log, stuck.log]).toEqual([[...PIECES, '', 'EPIPE'], ['EPIPE']]);
  });

  test('close() sends no reset for input that it has not read', async () => {
    const listener = net.listen({ host: LOOPBACK });
    const peer = destroyedAfterTest(await net.tcpConnect(net.localAddress(listener)));
    const fd = net.accept(listener);
    net.close(listener);
    peer.write('unread');
    await ev.wait({ fd });
    const { socket } = addLogged(newLoop().attach(), fd);
    socket.write(Buffer.alloc(8 << 20));
    socket.close();
    expect((await readAll(peer)).length).toBe(8 << 20);
  });

  test('what is queued goes out at process.exit, and once only across a fork', async () => {
    const { stdout } = await startIsolated(
      ({ ev, net, input }) => {
        const socket = new net.Batch(input).add(1);
        socket.write(Buffer.from('parent;'));
        const pid = ev.forkProcess(() => void socket.write(Buffer.from('child;')));
        ev.child(pid, false, () => process.exit(socket.write(Buffer.from('last')) ? 0 : 1));
      },
      { input: { ioUring } },
    ).finished;
    expect(stdout).toBe('parent;child;last');
  });
});

test('an unfinished write of a destroyed handle fails before the handle does', async () => {
  const [handle] = await newTcpPair();
  const log = [];
  handle.on('error', () => log.push('error')).write(Buffer.alloc(32 << 20), ({ message }) => log.push(message));
  await event(handle.destroy(new Error('enough')), 'close');
  expect(log).toEqual(['enough', 'error']);
});

test('a closed descriptor is not written to, though its number has a new owner', async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const [fd] = net.socketpair();
    new net.Batch().add(fd, { onError: ({ code }) => report(code) }).write(Buffer.from('stale'));
    net.close(fd);
    const [reused, peer] = net.socketpair();
    ev.run();
    report([reused === fd, net.read(peer, Buffer.alloc(9)), net.write(reused, Buffer.from('open'))]);
  });
  expect(reports).toEqual(['EBADF', [true, -1, 4]]);
});

test('a flowing handle sees the reset at once if nothing is unread', async () => {
  const [peer, handle] = await newTcpPair();
  peer.write('all');
  await once(handle, 'data');
  peer.resetAndDestroy();
  expect(await event(handle, 'error')).toMatchObject({ code: 'ECONNRESET', syscall: 'read' });
});
