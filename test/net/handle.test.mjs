import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { BACKENDS, newDirectory, newLoop, newSocketPair } from '../support/resources.mjs';
import {
  destroyedAfterTest,
  event,
  hasTool,
  newHandlePair,
  newTcpPair,
  readAll,
  readText,
  until,
} from '../support/streams.mjs';

const MORE_THAN_FITS = 8 << 20;

describe('transfer', () => {
  test.each(BACKENDS)('%s: a large write is echoed whole, and both ends close', async (_, flag) => {
    const loop = newLoop(flag).attach();
    const [near, far] = newHandlePair({ loop });
    const sent = randomBytes(2 << 20);
    far.pipe(far);
    near.end(sent);
    const [echoed] = await Promise.all([readAll(near), once(near, 'close'), once(far, 'close')]);
    expect(echoed.equals(sent)).toBe(true);
    expect(near).toMatchObject({ bytesRead: sent.length, bytesWritten: sent.length, fd: -1, readyState: 'closed' });
    expect(loop.watchers()).toEqual([]);
  });

  test('any mix of strings, buffers and corking arrives in order', async () => {
    const piece = fc.record({
      text: fc.string({ unit: 'grapheme', maxLength: 6 }),
      times: fc.constantFrom(0, 1, 900, 9000),
      encoding: fc.constantFrom('utf8', 'latin1', 'utf16le', 'buffer'),
      corking: fc.constantFrom('cork', 'uncork', null),
    });
    const arrives = async (pieces) => {
      const [near, far] = newHandlePair();
      const expected = pieces.map(({ text, times, encoding, corking }) => {
        const bytes = Buffer.from(text.repeat(times), encoding === 'buffer' ? 'utf8' : encoding);
        if (corking !== null) near[corking]();
        if (encoding === 'buffer') near.write(new Uint8Array(bytes));
        else near.write(text.repeat(times), encoding);
        return bytes;
      });
      near.end();
      expect((await readAll(far)).equals(Buffer.concat(expected))).toBe(true);
    };
    await fc.assert(fc.asyncProperty(fc.array(piece, { maxLength: 40, size: 'max' }), arrives), {
      seed: 1,
      numRuns: 40,
    });
  });

  test('more pieces than one vectored write takes', async () => {
    const [near, far] = newHandlePair();
    const lines = Array.from({ length: 5000 }, (_, i) => `${i}`.padEnd(i % 300));
    near.cork();
    for (const line of lines) near.write(line);
    near.end();
    expect(await readText(far)).toBe(lines.join(''));
  });

  test('a small string that blocks is not overwritten by another handle', async () => {
    const [[first, firstPeer], [second, secondPeer]] = [newHandlePair(), newHandlePair()];
    let count = 0;
    for (; first.writableLength === 0; count++) first.write('a'.repeat(1000));
    second.end('b'.repeat(1000));
    first.end();
    expect(await Promise.all([readText(firstPeer), readText(secondPeer)])).toEqual([
      'a'.repeat(1000 * count),
      'b'.repeat(1000),
    ]);
  });

  test('a small chunk keeps no more memory than any small Buffer', async () => {
    const [near, far] = newHandlePair();
    far.write('x');
    const [chunk] = await once(near, 'data');
    expect(chunk.buffer.byteLength).toBeLessThanOrEqual(Buffer.allocUnsafe(1).buffer.byteLength);
  });

  test('a handle that is not read stops reading, and holds the writer back', async () => {
    const loop = newLoop().attach();
    const [reader, writer] = newHandlePair({ loop });
    expect(writer.write(Buffer.alloc(MORE_THAN_FITS))).toBe(false);
    await until(() => reader.readableLength >= reader.readableHighWaterMark);
    for (let i = 0; i < 20; i++) await loop.wait({ timeout: 0 });
    expect(reader.bytesRead).toBeLessThanOrEqual(reader.readableHighWaterMark + 65536);
    expect(writer.bytesWritten).toBeLessThan(MORE_THAN_FITS);
    reader.resume();
    await once(writer, 'drain');
    expect(writer.bytesWritten).toBe(MORE_THAN_FITS);
  });

  test('the ends of a pipe go one way each', async () => {
    const [input, output] = net.pipe().map((fd) => destroyedAfterTest(new net.Handle(fd)));
    expect([input.readyState, output.readyState, input.address()]).toEqual(['readOnly', 'writeOnly', {}]);
    output.setNoDelay().setKeepAlive(true).end('x'.repeat(300_000));
    const [text] = await Promise.all([readText(input), once(input, 'close'), once(output, 'close')]);
    expect(text).toHaveLength(300_000);
  });

  test('a regular file can be read', async () => {
    const file = path.join(newDirectory(), 'file');
    fs.writeFileSync(file, 'x'.repeat(200_000));
    expect(await readText(new net.Handle(fs.openSync(file)))).toHaveLength(200_000);
  });

  test('standard input is read, and not closed', async () => {
    const { child, finished } = startIsolated(({ net, report }) => {
      const input = new net.Handle(0).on('data', (chunk) => report(String(chunk)));
      input.on('close', () => report(require('node:fs').fstatSync(0).isSocket()));
    });
    child.stdin.end('typed');
    expect((await finished).reports).toEqual(['typed', true]);
  });
});

describe('ending', () => {
  test("by default the peer's end ends the handle, even if nobody reads", async () => {
    const [client, accepted] = await newTcpPair();
    client.end();
    await Promise.all([once(client, 'close'), once(accepted, 'close')]);
    expect(accepted.writableFinished).toBe(true);
  });

  test("with allowHalfOpen it can answer after the peer's end", async () => {
    const [client, accepted] = await newTcpPair({ allowHalfOpen: true });
    client.end('question');
    expect(await readText(accepted)).toBe('question');
    await new Promise(setImmediate);
    expect(accepted.readyState).toBe('writeOnly');
    accepted.end('answer');
    expect(await readText(client)).toBe('answer');
  });

  test("destroySoon writes everything and does not wait for the peer's end", async () => {
    const [far, near] = newHandlePair({ allowHalfOpen: true });
    near.write(Buffer.alloc(MORE_THAN_FITS));
    near.destroySoon();
    const [received] = await Promise.all([readAll(far), once(near, 'close')]);
    expect(received.length).toBe(MORE_THAN_FITS);
  });

  test('destroy fails every unfinished write', async () => {
    const [near] = newHandlePair();
    const writes = [1, 2].map(() => new Promise((resolve) => near.write(Buffer.alloc(MORE_THAN_FITS), resolve)));
    near.destroy();
    expect(await Promise.all(writes)).toMatchObject([{ code: 'ECANCELED' }, expect.any(Error)]);
  });

  test('a reset is an error on that handle alone', async () => {
    const [[client, accepted], [otherClient, otherAccepted]] = [await newTcpPair(), await newTcpPair()];
    client.resetAndDestroy();
    expect(await event(accepted, 'error')).toMatchObject({ code: 'ECONNRESET', syscall: 'read' });
    otherClient.end('unharmed');
    expect(await readText(otherAccepted)).toBe('unharmed');
  });

  test.each([1, MORE_THAN_FITS])('writing %i bytes to a pipe whose reader goes is EPIPE', async (size) => {
    const [input, output] = net.pipe();
    const handle = new net.Handle(output);
    if (size > 1) handle.write(Buffer.alloc(size));
    net.close(input);
    handle.write('x');
    expect(await event(handle, 'error')).toMatchObject({ code: 'EPIPE' });
  });

  test('a descriptor closed behind its back is EBADF', async () => {
    const [near, far] = newHandlePair();
    near.write('x');
    far.write('y');
    await Promise.all([once(near, 'data'), once(far, 'data')]);
    net.close(near.fd);
    expect(await event(near, 'error')).toMatchObject({ code: 'EBADF' });
  });

  test('destroying the loop closes its handles, with no uncaught error', async () => {
    const loop = newLoop().attach();
    const [[reading, peer], [writing, deafPeer], [unheard]] = [1, 2, 3].map(() => newHandlePair({ loop }));
    deafPeer.on('error', () => {});
    const line = reading.readLine();
    const written = new Promise((resolve) => writing.write(Buffer.alloc(MORE_THAN_FITS), resolve));
    const { fd } = unheard;
    loop.destroy();
    expect(() => fs.fstatSync(fd)).toThrow('EBADF');
    await expect(line).rejects.toMatchObject({ code: 'ERR_EV_DESTROYED' });
    expect(await written).toMatchObject({ code: 'ERR_EV_DESTROYED' });
    expect(await readText(peer)).toBe('');
    expect(unheard.setTimeout(5).ref().closed).toBe(true);
  });

  test('a loop that is being destroyed takes no new handle', () => {
    const loop = newLoop();
    const [fd] = newSocketPair();
    loop.cleanup(() => new net.Handle(fd, { loop }));
    expect(() => loop.destroy()).toThrow('The loop has been destroyed');
  });

  test("a terminated worker's handles and servers are closed", async () => {
    const reports = await isolated(async ({ net, report }) => {
      const { once } = require('node:events');
      const source = `
        const server = require('node-ev/net').tcpServer({ host: '127.0.0.1' }, (handle) => handle.write('hello\\n'));
        require('node:worker_threads').parentPort.postMessage(server.address());`;
      const worker = new (require('node:worker_threads').Worker)(source, { eval: true });
      const [address] = await once(worker, 'message');
      const client = await net.tcpConnect(address);
      report(await client.readLine());
      await worker.terminate();
      report(await client.readLine());
      net.tcpServer(address, () => {}).close();
    });
    expect(reports).toEqual(['hello', null]);
  });

  test('unref lets the process exit; ref takes that back', async () => {
    const reports = await isolated(({ net, report }) => {
      const handle = new net.Handle(net.socketpair()[0]).unref();
      handle.ref().setTimeout(20, () => report(handle.unref().destroyed));
    });
    expect(reports).toEqual([false]);
  });
});

describe('timeouts', () => {
  test('the option is seconds, and fatal if nobody listens', async () => {
    const start = performance.now();
    const [near] = newHandlePair({ timeout: 0.03 });
    expect(near.timeout).toBe(30);
    expect(await event(near, 'error')).toMatchObject({ code: 'ETIMEDOUT' });
    expect(performance.now() - start).toBeGreaterThanOrEqual(29);
  });

  test('with a listener the handle lives, and times out again after more activity', async () => {
    const [near, far] = newHandlePair({ timeout: 0.01 });
    await once(near, 'timeout');
    far.write('x');
    await once(near, 'timeout');
    near.write('y');
    await once(near, 'timeout');
    expect(near).toMatchObject({ destroyed: false, bytesRead: 1, bytesWritten: 1 });
  });

  test('setTimeout is milliseconds and never fatal, and 0 turns it off', async () => {
    const [[unheard], [cancelled], [heard]] = [newHandlePair({ timeout: 0.001 }), newHandlePair(), newHandlePair()];
    const fired = [];
    unheard.setTimeout(1);
    cancelled.setTimeout(1, () => fired.push('cancelled')).setTimeout(0);
    await new Promise((resolve) => heard.setTimeout(30, resolve));
    expect([fired, unheard.destroyed]).toEqual([[], false]);
  });

  test('input that came during a stall takes the timeout back', () => {
    const loop = newLoop();
    const [near, far] = newHandlePair({ loop, timeout: 0.005 });
    far.write('x');
    ev.sleep(0.02);
    loop.run(ev.RUN_NOWAIT);
    expect(near).toMatchObject({ bytesRead: 1, destroyed: false });
    near.destroy();
  });
});

test('addresses are those of net.Socket, and outlast the connection once read', async () => {
  const [client, accepted] = await newTcpPair();
  const port = client.remotePort;
  expect(accepted.address()).toEqual({ address: '127.0.0.1', host: '127.0.0.1', family: 'IPv4', port });
  expect(accepted).toMatchObject({ remoteAddress: client.localAddress, remotePort: client.localPort });
  expect(client.destroy()).toMatchObject({ remotePort: port, remoteFamily: 'IPv4' });
});

test.skipIf(process.platform !== 'linux')('setKeepAlive arms the probe timer (reads /proc)', async () => {
  const [client] = await newTcpPair();
  const inode = String(fs.fstatSync(client.fd).ino);
  const timer = () => {
    const rows = fs.readFileSync('/proc/self/net/tcp', 'utf8').split('\n');
    const row = rows.map((each) => each.trim().split(/\s+/)).find((fields) => fields[9] === inode);
    return row[5].split(':').map((hex) => Number.parseInt(hex, 16));
  };
  client.setKeepAlive(true, 300_000);
  const [kind, centiseconds] = timer();
  expect([kind, Math.ceil(centiseconds / 6000)]).toEqual([2, 5]);
  client.setKeepAlive(false);
  expect(timer()[0]).toBe(0);
});

test.skipIf(!hasTool('perl'))('both ends start with TCP_NODELAY, which setNoDelay changes (needs perl)', async () => {
  const [client, accepted] = await newTcpPair();
  const script = 'open S, "<&=3"; print unpack "i", getsockopt S, IPPROTO_TCP, TCP_NODELAY';
  const hasNoDelay = ({ fd }) => {
    const { stdout } = spawnSync('perl', ['-MSocket=:all', '-e', script], { stdio: ['ignore', 'pipe', 'pipe', fd] });
    return Number.parseInt(stdout, 10) > 0;
  };
  expect([hasNoDelay(client), hasNoDelay(accepted), hasNoDelay(client.setNoDelay(false))]).toEqual([true, true, false]);
});

test("in a blocking run, 'data', write and end work, and the other events follow it", async () => {
  const [{ log, seconds }] = await isolated(({ ev, net, report }) => {
    const log = [];
    const [near, far] = net.socketpair().map((fd) => new net.Handle(fd));
    let rounds = 0;
    far.on('data', (chunk) => (rounds === 999 ? far.end(chunk) : far.write(chunk)));
    near.on('data', (chunk) => (++rounds === 1000 ? near.end() : near.write(chunk)));
    near.on('end', () => log.push('end'));
    near.write('x');
    const start = ev.time();
    ev.run();
    const seconds = ev.time() - start;
    log.push(rounds);
    process.on('exit', () => near.closed && report({ log, seconds }));
  });
  // On an emulated processor the run can be so long that the events do not wait for its end.
  expect(seconds < 1 ? log : log.sort()).toEqual([1000, 'end']);
});

test("an error thrown by a listener goes to the loop's onError, and the handle goes on", async () => {
  const loop = newLoop().attach();
  const [near, far] = newHandlePair({ loop });
  const thrown = new Promise((resolve) => {
    loop.onError = resolve;
  });
  near.once('data', () => JSON.parse('{'));
  far.write('first');
  expect(await thrown).toBeInstanceOf(SyntaxError);
  far.end('second');
  expect(await readText(near.resume())).toBe('second');
});

test('bad arguments are named, and leave the descriptor open', () => {
  const [fd] = newSocketPair();
  const [handle] = newHandlePair();
  const destroyed = newLoop();
  destroyed.destroy();
  for (const [message, call] of [
    ['"fd"', () => new net.Handle(-1)],
    ['EBADF', () => new net.Handle(2 ** 30)],
    ['"options"', () => new net.Handle(fd, null)],
    ['"options.loop"', () => new net.Handle(fd, { loop: {} })],
    ['destroyed', () => new net.Handle(fd, { loop: destroyed })],
    ['"options.timeout"', () => new net.Handle(fd, { timeout: -1 })],
    ['"options.maxReadBuffer"', () => new net.Handle(fd, { maxReadBuffer: 0 })],
    ['"options.allowHalfOpen"', () => new net.Handle(fd, { allowHalfOpen: 1 })],
    ['"milliseconds"', () => handle.setTimeout(Number.NaN)],
    ['"callback"', () => handle.setTimeout(1, 'later')],
    ['"initialDelay"', () => handle.setKeepAlive(true, '1')],
  ]) {
    expect(call).toThrow(message);
  }
  expect(fs.fstatSync(fd).isSocket()).toBe(true);
});

test('loading the module loads neither net, dns nor tls', async () => {
  const [loaded] = await isolated(({ report }) => report(process.moduleLoadList));
  expect(loaded.filter((name) => /^NativeModule (stream|net|dns|tls)$/.test(name))).toEqual(['NativeModule stream']);
});
