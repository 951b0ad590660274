// `useLoop` on a `net.Server`. test/net/use-loop-http.test.mjs has the servers that are built on it.
import channels from 'node:diagnostics_channel';
import { once } from 'node:events';
import fs from 'node:fs';
import nodeNet from 'node:net';
import path from 'node:path';
import { promisify } from 'node:util';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isolated, launch } from '../support/isolated.mjs';
import { newDirectory, newLoop } from '../support/resources.mjs';
import { destroyedAfterTest, event, HAS_IPV6, hasTool, LOOPBACK, readText } from '../support/streams.mjs';

const host = LOOPBACK;
const greet = (socket) => socket.on('error', () => {}).end('hello');
const countOf = (server) => promisify(server.getConnections).call(server);
const closed = (server) => promisify(server.close).call(server);
const failure = (code, name) => expect.objectContaining({ code, message: expect.stringContaining(name) });

function closedAfterTest(server) {
  onTestFinished(() => void server.close());
  return server.on('connection', destroyedAfterTest);
}

const newPlain = (...args) => closedAfterTest(nodeNet.createServer(...args));
const newOnLoop = (...args) => net.useLoop(newPlain(...args));

async function listening(server, ...args) {
  await once(server.listen(...(args.length > 0 ? args : [0, host])), 'listening');
  return server;
}

function dial(server, options) {
  const address = server.address();
  const target = typeof address === 'string' ? { path: address } : { host: address.address, port: address.port };
  return destroyedAfterTest(nodeNet.connect({ ...target, ...options }));
}

async function connectTo(server, options) {
  const client = dial(server, options);
  const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  return [client, accepted];
}

/** Plays a scenario with Node's own server and with one on the loop, and returns the result that both must give. */
async function likeNode(scenario) {
  const expected = await scenario(newPlain);
  expect(await scenario(newOnLoop)).toEqual(expected);
  return expected;
}

describe('useLoop', () => {
  test('returns the server, whose connections are handles with its options', async () => {
    const loop = newLoop();
    loop.attach();
    const server = newPlain();
    expect(net.useLoop(server, { loop, priority: 2, autocork: true })).toBe(server);
    const [client, handle] = await connectTo(await listening(server));
    expect(handle).toBeInstanceOf(net.Handle);
    expect([handle.loop === loop, handle.priority, handle.server === server]).toEqual([true, 2, true]);
    handle.write('held');
    expect(handle.bytesWritten).toBe(0);
    handle.end();
    expect(await readText(client)).toBe('held');
  });

  test('changes no other server, and no prototype', async () => {
    const describePrototypes = () => Object.getOwnPropertyDescriptors(nodeNet.Server.prototype);
    const before = describePrototypes();
    await listening(newOnLoop());
    expect((await connectTo(await listening(newPlain())))[1]).toBeInstanceOf(nodeNet.Socket);
    expect(describePrototypes()).toEqual(before);
  });

  test('refuses a bad argument or a listening server, and leaves the server as it was', async () => {
    for (const value of [undefined, {}, new nodeNet.Socket(), Object.create(nodeNet.Server.prototype)]) {
      expect(() => net.useLoop(value)).toThrow(failure('ERR_INVALID_ARG_TYPE', '"server"'));
    }
    const server = newPlain();
    expect(() => net.useLoop(server, null)).toThrow(failure('ERR_INVALID_ARG_TYPE', '"options"'));
    expect(() => net.useLoop(server, { loop: {} })).toThrow(failure('ERR_INVALID_ARG_TYPE', 'options.loop'));
    expect(() => net.useLoop(server, { autocork: 1 })).toThrow(failure('ERR_INVALID_ARG_TYPE', 'options.autocork'));
    expect(() => net.useLoop(server, { priority: 'high' })).toThrow(
      failure('ERR_INVALID_ARG_TYPE', 'options.priority'),
    );
    await listening(server);
    expect(() => net.useLoop(server)).toThrow(failure('ERR_EV_STATE', '"server"'));
    expect((await connectTo(server))[1]).toBeInstanceOf(nodeNet.Socket);
  });

  test('a second call replaces the options', async () => {
    const server = net.useLoop(net.useLoop(newPlain(), { priority: 2 }), { priority: -1 });
    expect((await connectTo(await listening(server)))[1].priority).toBe(-1);
  });
});

describe('listen', () => {
  const FORMS = {
    'a port, a host and a backlog': () => [0, host, 5],
    'a host name': () => [{ port: 0, host: 'localhost' }],
    'a negative backlog': () => [{ port: 0, host, backlog: -1 }],
    'a path': () => [path.join(newDirectory(), 'socket')],
    'a descriptor': () => [{ fd: net.listen({ host }) }],
  };

  test.each(Object.keys(FORMS))('takes %s, and again after close', async (form) => {
    const server = newOnLoop(greet);
    for (let round = 0; round < 2; round++) {
      await listening(server, ...FORMS[form]());
      const [client, handle] = await connectTo(server);
      expect([server.listening, handle instanceof net.Handle, await readText(client)]).toEqual([true, true, 'hello']);
      await closed(server);
      expect(server.listening).toBe(false);
    }
  });

  test('takes the socket of another server, in either direction', async () => {
    const onLoop = await listening(newOnLoop(), await listening(newPlain()));
    expect((await connectTo(onLoop))[1]).toBeInstanceOf(net.Handle);
    const plain = await listening(newPlain(), await listening(newOnLoop()));
    expect((await connectTo(plain))[1]).toBeInstanceOf(nodeNet.Socket);
  });

  test("sets the mode of a socket's file, and removes the file on close", () =>
    likeNode(async (create) => {
      const file = path.join(newDirectory(), 'socket');
      const server = await listening(create(), { path: file, readableAll: true, writableAll: true });
      const seen = [server.address() === file, fs.statSync(file).mode];
      await closed(server);
      return [...seen, fs.existsSync(file)];
    }));

  test.runIf(HAS_IPV6)('passes ipv6Only on (needs IPv6)', async () => {
    const [, handle] = await connectTo(await listening(newOnLoop(), { port: 0, host: '::1', ipv6Only: true }));
    expect(net.getOption(handle, 'IPV6_V6ONLY')).toBe(1);
  });

  test("fails with Node's errors, and can be tried again", async () => {
    const taken = await listening(newPlain());
    const missing = path.join(newDirectory(), 'missing/socket');
    const errors = await likeNode(async (create) => {
      const server = create();
      const seen = [];
      for (const options of [{ host, port: taken.address().port }, { path: missing }, { fd: 2 ** 30 }]) {
        const error = await event(server.listen(options), 'error');
        seen.push({ ...error, message: error.message, listening: server.listening });
      }
      await listening(server);
      expect(() => server.listen(0, host)).toThrow(expect.objectContaining({ code: 'ERR_SERVER_ALREADY_LISTEN' }));
      return seen;
    });
    expect(errors[0].code).toBe('EADDRINUSE');
  });

  test('an aborted signal closes the server and frees the port', async () => {
    const controller = new AbortController();
    const server = await listening(newOnLoop(), { host, port: 0, signal: controller.signal });
    const { port } = server.address();
    controller.abort();
    net.close(net.listen({ host, port }));
    await once(server, 'close');
    expect(server.address()).toBe(null);
  });
});

describe('connections', () => {
  test('are counted until they are destroyed, and close waits for them', async () => {
    const log = await likeNode(async (create) => {
      const server = await listening(create());
      const [[, first], [, second]] = [await connectTo(server), await connectTo(server)];
      const seen = [await countOf(server)];
      const closing = closed(server).then(() => seen.push('closed'));
      first.removeAllListeners().destroy();
      seen.push(await countOf(server));
      await new Promise(setImmediate);
      seen.push('destroying');
      second.destroy();
      await closing;
      return seen;
    });
    expect(log).toEqual([2, 1, 'destroying', 'closed']);
  });

  test.each([0, 1])('a maxConnections of %i drops what Node drops', (maxConnections) =>
    likeNode(async (create) => {
      const server = await listening(Object.assign(create(), { maxConnections }));
      const seen = [];
      for (let i = 0; i < 2; i++) {
        const client = dial(server);
        const dropped = await Promise.race([event(server, 'drop'), event(server, 'connection').then(() => null)]);
        seen.push(dropped && { ...dropped, localPort: dropped.localPort === server.address().port, remotePort: 0 });
        if (dropped) await once(client, 'close');
      }
      return seen;
    }),
  );

  test.runIf('blockList' in nodeNet.createServer({ blockList: new nodeNet.BlockList() }))(
    'obey blockList (needs a Node whose servers have it)',
    async () => {
      const blockList = new nodeNet.BlockList();
      blockList.addAddress(host);
      expect(await readText(dial(await listening(newOnLoop({ blockList }, greet))))).toBe('');
    },
  );

  test.each([{}, { allowHalfOpen: true, noDelay: true, keepAlive: true, pauseOnConnect: true, highWaterMark: 99 }])(
    "have the server's options %j",
    (options) =>
      likeNode(async (create) => {
        const [, socket] = await connectTo(await listening(create({ keepAliveInitialDelay: 7000, ...options })));
        const fd = socket.fd ?? socket._handle.fd;
        const { allowHalfOpen, readableFlowing, readableHighWaterMark, writableHighWaterMark } = socket;
        const kernel = ['TCP_NODELAY', 'SO_KEEPALIVE', 'TCP_KEEPIDLE'].map((name) => net.getOption(fd, name));
        return { allowHalfOpen, readableFlowing, readableHighWaterMark, writableHighWaterMark, kernel };
      }),
  );

  test("are published on Node's diagnostics channel", async () => {
    const published = [];
    const note = ({ socket }) => published.push(socket);
    channels.subscribe('net.server.socket', note);
    onTestFinished(() => void channels.unsubscribe('net.server.socket', note));
    const [, handle] = await connectTo(await listening(newOnLoop()));
    expect(published.includes(handle)).toBe(true);
  });
});

describe('the loop and the process', () => {
  test('destroying the loop closes the server, which can then move to another loop', async () => {
    const loop = newLoop();
    loop.attach();
    const server = await listening(net.useLoop(newPlain(), { loop }));
    const [, handle] = await connectTo(server);
    loop.destroy();
    expect([server.listening, handle.errored.code]).toEqual([false, 'ERR_EV_DESTROYED']);
    await once(server, 'close');
    expect((await event(server.listen(0, host), 'error')).code).toBe('ERR_EV_DESTROYED');
    expect(() => net.useLoop(server, { loop })).toThrow(expect.objectContaining({ code: 'ERR_EV_DESTROYED' }));
    expect((await connectTo(await listening(net.useLoop(server))))[1]).toBeInstanceOf(net.Handle);
  });

  test('only a referenced server holds the process open', async () => {
    const reports = await isolated(({ net, report }) => {
      const create = () => net.useLoop(require('node:net').createServer());
      create().unref().listen(0, '127.0.0.1');
      const server = create().listen(0, '127.0.0.1', () => {
        server.unref().ref();
        // An unreferenced timer fires only while something else holds the process open.
        setTimeout(() => report(server.unref().listening), 20).unref();
      });
    });
    expect(reports).toEqual([true]);
  });

  test.runIf(hasTool('prlimit'))(
    "running out of descriptors is no 'error', and the connection waits (needs prlimit)",
    async () => {
      const main = ({ ev, net, report }) => {
        const fs = require('node:fs');
        const server = net.useLoop(require('node:net').createServer()).listen(0, '127.0.0.1', () => {
          net.connect({ port: server.address().port });
          const hoard = [];
          try {
            for (;;) hoard.push(fs.openSync('/dev/null'));
          } catch (error) {
            report(error.code);
          }
          ev.run(ev.RUN_ONCE);
          for (const fd of hoard) fs.closeSync(fd);
          report('freed');
        });
        server.on('connection', (handle) => {
          report('accepted');
          handle.destroy();
          server.close();
        });
      };
      expect(await isolated(main, { wrapper: ['prlimit', '--nofile=64'] })).toEqual(['EMFILE', 'freed', 'accepted']);
    },
  );

  test('it serves in a worker, whose end frees the port', async () => {
    const reports = await isolated(async ({ net, report }) => {
      const { once } = require('node:events');
      const { Worker } = require('node:worker_threads');
      const serve = () => {
        const { useLoop } = require('node-ev/net');
        const server = useLoop(require('node:net').createServer((socket) => socket.write(socket.constructor.name)));
        server.listen(0, '127.0.0.1', () =>
          require('node:worker_threads').parentPort.postMessage(server.address().port),
        );
      };
      const worker = new Worker(`(${serve})()`, { eval: true });
      const [port] = await once(worker, 'message');
      const client = require('node:net').connect(port, '127.0.0.1');
      report(String(await once(client, 'data')));
      await Promise.all([worker.terminate(), once(client, 'close')]);
      net.close(net.listen({ host: '127.0.0.1', port }));
    });
    expect(reports).toEqual(['Handle']);
  });

  test.each(['rr', 'none'])('a cluster worker gets handles under the policy %s, and drains', async (policy) => {
    const env = { NODE_CLUSTER_SCHED_POLICY: policy };
    const result = await launch(process.execPath, ['test/net/programs/use-loop-cluster.cjs'], { env }).finished;
    expect(result).toMatchObject({ code: 0, stderr: '', stdout: 'Handle of priority 1\nworker exited with 0\n' });
  });
});
