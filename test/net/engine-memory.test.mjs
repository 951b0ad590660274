import { execFileSync } from 'node:child_process';
import path from 'node:path';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { programPath, SANITIZER } from '../robustness/support.mjs';
import { isolated } from '../support/isolated.mjs';
import { newDirectory, newSocketPair } from '../support/resources.mjs';
import { until } from '../support/streams.mjs';
import { FACES, fill, IS_LINUX, newConnection, newFace, onEveryBackend, readNow } from './engine-support.mjs';

const KIB = 1024;
/** A stream's high-water mark, which is up to 64 KiB, and one read more. */
const MOST_HELD = 128 * KIB;

async function turns(count) {
  for (let i = 0; i < count; i++) await new Promise(setImmediate);
}

/** A socket that pauses at its first input, and counts all that it gets. */
function openPausing(open, fd) {
  const reader = { received: 0 };
  const onData = (bytes) => {
    if (reader.received === 0) reader.socket.pause();
    reader.received += bytes.length;
  };
  reader.socket = open(fd, { onData });
  return reader;
}

test.each(onEveryBackend(['Handle', 'Batch']))(
  '$face on $backend: a paused socket leaves its input in the kernel, and gets it all later',
  async ({ face, flags }) => {
    const { open } = newFace(face, flags);
    for (const piece of [Buffer.alloc(1000), Buffer.alloc(50 * KIB)]) {
      const { fd, peer } = newConnection();
      const reader = openPausing(open, fd);
      let sent = net.write(peer, piece);
      await until(() => reader.received > 0);
      for (let i = 0; i < 30; i++) {
        sent += fill(peer, piece).bytes;
        await turns(2);
      }
      const inKernel = fill(newSocketPair()[0], piece).bytes;
      expect(sent - reader.received - inKernel).toBeLessThanOrEqual(MOST_HELD);
      reader.socket.resume();
      await until(() => reader.received >= sent);
      expect(reader.received).toBe(sent);
    }
  },
);

test.each(FACES)('%s: more paused sockets than there are buffers leave the others theirs', async (face) => {
  const { open } = newFace(face);
  const piece = Buffer.alloc(1500);
  const paused = Array.from({ length: 300 }, () => {
    const { fd, peer } = newConnection();
    return { peer, reader: openPausing(open, fd) };
  });
  await turns(2);
  for (let i = 0; i < 4; i++) {
    for (const { peer } of paused) net.write(peer, piece);
    await until(() => paused.every(({ reader }) => reader.received > 0));
  }

  const echoes = Array.from({ length: 20 }, () => {
    const { fd, peer } = newConnection();
    const socket = open(fd, { onData: (bytes) => socket.write(Buffer.from(bytes)) });
    return peer;
  });
  for (let round = 0; round < 30; round++) {
    for (const peer of echoes) net.write(peer, Buffer.from([round]));
    for (const peer of echoes) await until(() => readNow(peer).equals(Buffer.from([round])));
  }

  for (const { reader } of paused) reader.socket.resume();
  await until(() => paused.every(({ reader }) => reader.received === 4 * piece.length));
});

test.each(FACES)('%s: a writer that heeds backpressure holds little for a slow peer', async (face) => {
  const TOTAL = 4000 * KIB;
  const { fd, peer } = newConnection();
  const piece = Buffer.alloc(KIB);
  let [written, received, mostHeld] = [0, 0, 0];
  const writeOn = () => {
    for (let hasRoom = true; hasRoom && written < TOTAL; written += KIB) hasRoom = socket.write(piece);
    mostHeld = Math.max(mostHeld, socket.countUnwritten());
  };
  const socket = newFace(face).open(fd, { onDrain: writeOn });
  writeOn();
  const sip = Buffer.alloc(8 * KIB);
  await until(() => {
    received += Math.max(net.read(peer, sip), 0);
    return received === TOTAL;
  });
  expect(mostHeld).toBeGreaterThan(0);
  expect(mostHeld).toBeLessThanOrEqual(MOST_HELD);
});

/** Reports how much more a connection holds after it has echoed more than fits its socket, than before. */
async function echoOnce({ ev, net, report, input: { face, meter } }) {
  const open = require('./test/net/programs/faces.cjs')[face](ev.defaultLoop);
  const turn = () => new Promise(setImmediate);
  const measure = async () => {
    for (let i = 0; i < 3; i++) await turn(globalThis.gc());
    const allocated = { exports: 0 };
    process.dlopen(allocated, meter);
    return process.memoryUsage().heapUsed + Math.max(allocated.exports, process.memoryUsage().arrayBuffers);
  };
  const bytes = Buffer.alloc(300_000);
  const echo = async (peer) => {
    for (let sent = 0; sent < bytes.length; await turn()) sent += Math.max(net.write(peer, bytes, sent), 0);
    for (let got = 0; got < bytes.length; await turn()) got += Math.max(net.read(peer, bytes), 0);
  };
  const connect = () => {
    const [fd, peer] = net.socketpair();
    const socket = open(fd, { onData: (chunk) => socket.write(Buffer.from(chunk)) });
    return peer;
  };
  for (let i = 0; i < 50; i++) await echo(connect());
  const before = await measure();
  for (let i = 0; i < 200; i++) await echo(connect());
  report(((await measure()) - before) / 200);
  process.exit();
}

test.skipIf(SANITIZER || !IS_LINUX).each(FACES)(
  '%s: an idle connection holds no buffer, whatever it has carried (asks glibc, so not under a sanitizer)',
  async (face) => {
    const meter = path.join(newDirectory(), 'meter.node');
    execFileSync('cc', ['-shared', '-fPIC', programPath('allocated-bytes.c'), '-o', meter]);
    const [bytes] = await isolated(echoOnce, {
      input: { face, meter },
      nodeArgs: ['--expose-gc', '--single-threaded'],
    });
    // A stream's own objects come to about 2 KiB, and a read takes at least 16.
    expect(bytes).toBeLessThan(8 * KIB);
  },
);
