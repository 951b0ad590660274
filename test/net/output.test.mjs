// `drained`, and the limits on a handle's writes and silences.
import { once } from 'node:events';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { newLoop } from '../support/resources.mjs';
import { destroyedAfterTest, event, newCertificate, newHandlePair, newTcpPair, until } from '../support/streams.mjs';

const MORE_THAN_FITS = 4 << 20;

describe('drained', () => {
  test.each([false, true])('waits for what came before it, and for nothing after (autocork: %s)', async (autocork) => {
    const [near, far] = newHandlePair({ autocork });
    near.write('small');
    await near.drained();
    expect(near.bytesWritten).toBe(5);
    near.write(Buffer.alloc(MORE_THAN_FITS));
    near.write('é'.repeat(MORE_THAN_FITS / 2));
    const written = near.drained().then(() => near.bytesWritten);
    near.write(Buffer.alloc(MORE_THAN_FITS));
    const never = near.drained();
    await far.readChunk(5 + 2 * MORE_THAN_FITS);
    expect(await written).toBeGreaterThanOrEqual(5 + 2 * MORE_THAN_FITS);
    near.destroy();
    await expect(never).rejects.toMatchObject({ code: 'ECANCELED' });
  });

  test('waits for uncork, and holds after the handle has closed in good order', async () => {
    const [near, far] = newHandlePair();
    near.cork();
    near.write('corked');
    const written = near.drained().then(() => near.bytesWritten);
    await new Promise(setImmediate);
    near.end();
    expect(await written).toBe(6);
    far.resume();
    await once(near, 'close');
    await near.drained();
  });

  test('is told of a failure in place of a listener, though input is unread', async () => {
    const [near, far] = newHandlePair();
    far.write('unread');
    await until(() => near.readableLength > 0);
    near.write(Buffer.alloc(MORE_THAN_FITS));
    far.destroy();
    await expect(near.drained()).rejects.toMatchObject({ code: expect.stringMatching(/EPIPE|ECONNRESET/) });
    expect(await near.readChunk(6)).toEqual(Buffer.from('unread'));
  });

  test('under TLS waits for the handshake and the encrypted bytes', async () => {
    const { key, cert } = newCertificate();
    const [client, accepted] = await newTcpPair();
    client.startTls({ servername: 'localhost', ca: cert });
    client.write(Buffer.alloc(MORE_THAN_FITS));
    const written = client.drained().then(() => client.bytesWritten);
    await accepted.startTls({ isServer: true, key, cert });
    await accepted.readChunk(MORE_THAN_FITS);
    expect(await written).toBeGreaterThan(MORE_THAN_FITS);
    client.end('last');
    await client.drained();
    expect(await accepted.readLine()).toBe('last');
  });
});

describe('maxWriteBuffer', () => {
  test('counts bytes, and only those that the kernel has not taken', async () => {
    const [near, far] = newHandlePair({ maxWriteBuffer: 10 });
    for (let i = 0; i < 50; i++) near.write('x'.repeat(100));
    near.cork();
    near.write('ééééé');
    near.uncork();
    near.cork();
    near.write('ééé');
    near.write('éé');
    expect(near.destroyed).toBe(false);
    expect(near.write('!')).toBe(false);
    expect(await event(near, 'error')).toMatchObject({ name: 'RangeError', code: 'ERR_EV_LIMIT' });
    expect(await far.readLine()).toHaveLength(5005);
  });

  test.each(['write', 'end'])('a peer that does not read fails %s', async (method) => {
    const [near] = newHandlePair({ maxWriteBuffer: 1 << 20 });
    near[method](Buffer.alloc(MORE_THAN_FITS));
    expect(near.destroyed).toBe(true);
    expect(await event(near, 'error')).toMatchObject({ code: 'ERR_EV_LIMIT' });
  });
});

describe.each([
  ['read', (near, far) => [far, near]],
  ['write', (near, far) => [near, far]],
])('%sTimeout', (direction, ends) => {
  /** `timer` is the one behind the option. */
  function newPair(seconds) {
    const loop = newLoop().attach();
    const [fd, other] = net.socketpair();
    const near = destroyedAfterTest(new net.Handle(fd, { loop, [`${direction}Timeout`]: seconds }));
    const far = destroyedAfterTest(new net.Handle(other, { loop })).on('error', () => {});
    return { loop, near, far, timer: loop.watchers().find((watcher) => watcher.repeat === seconds) };
  }

  test('fails the handle, however busy the other direction is', async () => {
    const { loop, near, far } = newPair(0.02);
    const [receiver, sender] = ends(near, far);
    receiver.resume();
    loop.timer(0, 0.001, () => sender.writable && sender.write('busy'));
    expect(await event(near, 'error')).toMatchObject({ code: 'ETIMEDOUT', syscall: direction });
  });

  test('is put off by its own direction, and stops with it', async () => {
    const { loop, near, far, timer } = newPair(1000);
    const [sender, receiver] = ends(near, far);
    timer.set(500, 1000);
    sender.write('line\n');
    await receiver.readLine();
    expect(timer.remaining).toBeGreaterThan(900);
    near.allowHalfOpen = far.allowHalfOpen = true;
    sender.end();
    await receiver.readLine();
    expect(loop.watchers()).not.toContain(timer);
  });

  test('with a listener is an event, again and again', async () => {
    const { near } = newPair(0.002);
    const seen = [];
    await new Promise((resolve) => near.on('timeout', (which) => seen.push(which) === 2 && resolve()));
    expect([seen, near.destroyed]).toEqual([[direction, direction], false]);
  });
});
