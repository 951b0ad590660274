// The engine's tests run once on each back end; see vitest.config.mjs.
import net from 'node-ev/net';
import { onTestFinished } from 'vitest';
import { BACKENDS, newLoop } from '../support/resources.mjs';
import faces from './programs/faces.cjs';

export const FACES = Object.keys(faces);
export const IS_LINUX = process.platform === 'linux';

/** `{ face, backend, flags }` for each of `names` on each of libev's backends. */
export const onEveryBackend = (names) =>
  names.flatMap((face) => BACKENDS.map(([backend, flags]) => ({ face, backend, flags })));

/** A new attached loop, and a function that puts a descriptor under `face` on it. */
export function newFace(face, flags) {
  const loop = newLoop(flags);
  loop.attach();
  return { loop, open: faces[face](loop) };
}

/** A descriptor for a face to own, and its peer, which is closed after the test. */
export function newConnection() {
  const [fd, peer] = net.socketpair();
  onTestFinished(() => net.close(peer));
  return { fd, peer };
}

const scratch = Buffer.alloc(1 << 16);

/** All that can be read from `fd` at this moment. */
export function readNow(fd) {
  const chunks = [];
  for (let count = net.read(fd, scratch); count > 0; count = net.read(fd, scratch)) {
    chunks.push(Buffer.from(scratch.subarray(0, count)));
  }
  return Buffer.concat(chunks);
}

/** Writes `bytes` until `fd` takes no more. Returns how many writes and bytes it took. */
export function fill(fd, bytes) {
  const taken = { writes: 0, bytes: 0 };
  for (let count = net.write(fd, bytes); count > 0; count = net.write(fd, bytes)) {
    taken.writes++;
    taken.bytes += count;
  }
  return taken;
}
