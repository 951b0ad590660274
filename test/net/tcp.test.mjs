import { getEventListeners, once } from 'node:events';
import fs from 'node:fs';
import nodeNet from 'node:net';
import path from 'node:path';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { trackDescriptors } from '../support/descriptors.cjs';
import { isolated } from '../support/isolated.mjs';
import { newDirectory, newLoop } from '../support/resources.mjs';
import { destroyedAfterTest, HAS_IPV6, LOOPBACK, newRefusingPort, newServer, readText } from '../support/streams.mjs';

const IS_LINUX = process.platform === 'linux';
const echo = (handle) => handle.on('error', () => {}).pipe(handle);
const socketPath = () => path.join(newDirectory(), 'socket');
const neverAnswers = () => {};

function answers(...addresses) {
  const found = addresses.map((address) => ({ address, family: 4 }));
  return (_host, _options, callback) => setImmediate(callback, null, found);
}

/** A port whose backlog is full, so that Linux leaves further connections unanswered. */
async function newSilentPort() {
  const listener = net.listen({ host: LOOPBACK, backlog: 0 });
  const { port } = net.localAddress(listener);
  const filler = net.connect({ port });
  onTestFinished(() => [filler, listener].forEach(net.close));
  await ev.wait({ fd: listener, events: ev.READ });
  return port;
}

test.for([
  ['IPv4', () => ({ host: LOOPBACK })],
  ['IPv6', () => ({ host: '::1' })],
  ['a Unix socket', () => ({ path: socketPath() })],
])("echo over %s, to our client and to Node's", async ([name, endpoint], { skip }) => {
  skip(name === 'IPv6' && !HAS_IPV6, 'no IPv6 loopback');
  const address = newServer(echo, endpoint()).address();
  expect(await readText((await net.tcpConnect(address)).end('ours'))).toBe('ours');
  expect(await readText(nodeNet.connect(address).end('theirs'))).toBe('theirs');
});

test('many connections at once leave no descriptor and no watcher', async () => {
  const loop = newLoop().attach();
  await loop.wait({ timeout: 0.002 });
  const descriptors = trackDescriptors();
  const closed = [];
  const server = newServer((handle) => closed.push(once(echo(handle), 'close')), { host: LOOPBACK, loop });
  const texts = Array.from({ length: 200 }, (_, i) => `client ${i}`);
  const exchange = async (text) => {
    const handle = await net.tcpConnect({ ...server.address(), loop });
    closed.push(once(handle, 'close'));
    return readText(handle.end(text));
  };
  expect(await Promise.all(texts.map(exchange))).toEqual(texts);
  await Promise.all(closed);
  server.close();
  expect([loop.watchers(), descriptors.opened()]).toEqual([[], []]);
});

describe('tcpServer', () => {
  test('close frees the port and spares open connections, also from onHandle', async () => {
    const server = newServer((handle) => {
      server.close();
      echo(handle);
    });
    const client = await net.tcpConnect(server.address());
    expect(await readText(client.end('still here'))).toBe('still here');
    expect(newServer(echo, server.address()).address()).toEqual(server.address());
  });

  test("closing, disposing or destroying the loop removes the socket's file", () => {
    const file = socketPath();
    const loop = newLoop();
    for (const end of [(server) => server.close(), (server) => server[Symbol.dispose](), () => loop.destroy()]) {
      const server = newServer(echo, { path: file, loop });
      expect(fs.existsSync(file)).toBe(true);
      end(server);
      expect(fs.existsSync(file)).toBe(false);
    }
  });

  test("another server's file is neither taken nor removed", () => {
    const file = socketPath();
    const first = newServer(echo, { path: file });
    expect(() => net.tcpServer({ path: file }, echo)).toThrow('EADDRINUSE');
    fs.unlinkSync(file);
    newServer(echo, { path: file });
    first.close();
    expect(fs.existsSync(file)).toBe(true);
  });

  test('it holds the loop open unless unref is called', () => {
    const loop = newLoop();
    const server = newServer(echo, { host: LOOPBACK, loop });
    const holds = () => loop.run(ev.RUN_NOWAIT);
    expect([holds(), server.unref() && holds(), server.ref() && holds()]).toEqual([true, false, true]);
  });

  test('an onHandle that throws costs no other connection', async () => {
    const loop = newLoop().attach();
    const errors = [];
    loop.onError = (error) => errors.push(error.message);
    const greet = (handle) => {
      handle.end('hello');
      throw new Error('thrown');
    };
    const address = newServer(greet, { host: LOOPBACK, loop }).address();
    const greetings = await Promise.all([1, 2].map(async () => readText(await net.tcpConnect(address))));
    expect([...greetings, ...errors]).toEqual(['hello', 'hello', 'thrown', 'thrown']);
  });

  test('out of descriptors, it rests between tries and then recovers', async () => {
    const main = async ({ ev, net, report }) => {
      const fs = require('node:fs');
      const hoard = [];
      const failures = [];
      const onError = ({ code }) => {
        if (failures.push({ code, at: ev.now(), iteration: ev.defaultLoop.iteration }) < 4) return;
        for (const fd of hoard.splice(0)) fs.closeSync(fd);
      };
      const server = net.tcpServer({ host: '127.0.0.1', onError }, (handle) => handle.end('served\n'));
      const connecting = net.tcpConnect(server.address());
      try {
        for (;;) hoard.push(fs.openSync('/dev/null'));
      } catch {}
      report(await (await connecting).readLine());
      report(failures);
      server.close();
    };
    const [line, failures] = await isolated(main, { wrapper: ['sh', '-c', 'ulimit -n 64 && exec "$@"', 'sh'] });
    expect([line, ...failures.map(({ code }) => code)]).toEqual(['served', 'EMFILE', 'EMFILE', 'EMFILE', 'EMFILE']);
    expect(failures[3].at - failures[0].at).toBeGreaterThan(0.14);
    expect(failures[3].iteration - failures[0].iteration).toBeLessThan(500);
  });

  test('bad arguments open nothing', () => {
    const file = socketPath();
    expect(() => net.tcpServer({ path: file })).toThrow('"onHandle"');
    expect(() => net.tcpServer({ path: file, timeout: '1' }, echo)).toThrow('"options.timeout"');
    expect(() => net.tcpServer({ path: file, onError: 1 }, echo)).toThrow('"options.onError"');
    expect(() => net.tcpServer(undefined, echo)).toThrow('"options"');
    expect(fs.existsSync(file)).toBe(false);
  });
});

describe('tcpConnect', () => {
  test("a name goes through Node's resolver, and localhost is the default", async () => {
    const { port } = newServer(echo).address();
    for (const host of ['localhost', undefined]) {
      expect(destroyedAfterTest(await net.tcpConnect({ host, port })).remoteAddress).toBe(LOOPBACK);
    }
  });

  test('a timeout too large for milliseconds still connects', async () => {
    const handle = await net.tcpConnect({ ...newServer(echo).address(), timeout: Number.MAX_VALUE });
    expect(destroyedAfterTest(handle).timeout).toBe(Number.MAX_VALUE);
  });

  test('a refusal says where', async () => {
    const port = await newRefusingPort();
    const refusal = { code: 'ECONNREFUSED', syscall: 'connect', address: LOOPBACK, port };
    await expect(net.tcpConnect({ host: LOOPBACK, port })).rejects.toMatchObject(refusal);
    await expect(net.tcpConnect({ path: socketPath() })).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('a failed, throwing or empty look-up rejects', async () => {
    const error = new Error('no such name');
    const connect = (lookup) => net.tcpConnect({ host: 'name.test', port: 1, lookup });
    await expect(connect((_host, _options, callback) => callback(error))).rejects.toBe(error);
    await expect(connect(() => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    await expect(connect(answers())).rejects.toMatchObject({ code: 'ENOTFOUND' });
  });

  describe.skipIf(!IS_LINUX)("with Linux's 127.0.0.2 and silent full backlog", () => {
    test('each address is tried', async () => {
      const port = await newRefusingPort();
      const options = { host: 'name.test', port, lookup: answers(LOOPBACK, '127.0.0.2') };
      const error = await net.tcpConnect(options).catch((reason) => reason);
      expect(error).toMatchObject({ code: 'ECONNREFUSED', errors: [{ address: LOOPBACK }, { address: '127.0.0.2' }] });
      newServer(echo, { host: '127.0.0.2', port });
      expect(destroyedAfterTest(await net.tcpConnect(options)).remoteAddress).toBe('127.0.0.2');
    });

    test('a silent address does not hold up the next', async () => {
      const port = await newSilentPort();
      newServer(echo, { host: '127.0.0.2', port });
      const handle = await net.tcpConnect({ host: 'name.test', port, lookup: answers(LOOPBACK, '127.0.0.2') });
      expect(destroyedAfterTest(handle).remoteAddress).toBe('127.0.0.2');
    });

    test.each([
      ['ETIMEDOUT', () => {}, 0.01],
      ['ABORT_ERR', (controller) => controller.abort(), 0],
      ['ERR_EV_DESTROYED', (_, loop) => loop.destroy(), 0],
    ])('%s ends a look-up or an attempt, and leaves nothing', async (code, interrupt, timeout) => {
      const port = await newSilentPort();
      for (const target of [{ host: LOOPBACK }, { host: 'name.test', lookup: neverAnswers }]) {
        const loop = newLoop().attach();
        const controller = new AbortController();
        const connecting = net.tcpConnect({ ...target, port, loop, timeout, signal: controller.signal });
        const fds = loop.watchers().flatMap((watcher) => watcher.fd ?? []);
        expect(fds).toHaveLength(target.lookup ? 0 : 1);
        interrupt(controller, loop);
        await expect(connecting).rejects.toMatchObject({ code });
        for (const fd of fds) expect(() => fs.fstatSync(fd)).toThrow('EBADF');
        expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
        expect(loop.destroyed ? [] : loop.watchers()).toEqual([]);
      }
    });
  });

  test('once connected the signal is let go, and an aborted one connects nothing', async () => {
    const controller = new AbortController();
    const options = { ...newServer(echo).address(), signal: controller.signal };
    const handle = await net.tcpConnect(options);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    controller.abort('why');
    expect(await readText(handle.end('alive'))).toBe('alive');
    await expect(net.tcpConnect(options)).rejects.toMatchObject({ name: 'AbortError', cause: 'why' });
  });

  test.each([
    ['options', undefined],
    ['options.port', {}],
    ['options.port', { port: 0 }],
    ['options.host', { host: 5, port: 1 }],
    ['options.host', { host: '', port: 1 }],
    ['path', { path: 'socket', port: 1 }],
    ['options.signal', { port: 1, signal: {} }],
    ['options.lookup', { port: 1, lookup: 1 }],
    ['options.timeout', { port: 1, timeout: -1 }],
  ])('a bad %s rejects: %j', async (name, options) => {
    await expect(net.tcpConnect(options)).rejects.toThrow(`"${name}"`);
  });
});
