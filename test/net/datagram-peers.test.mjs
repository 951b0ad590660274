// Whatever a datagram socket's peers are called, and however slow they are.
import fs from 'node:fs';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { preloading } from '../support/preload.mjs';
import { newDirectory, newLoop } from '../support/resources.mjs';
import { until } from '../support/streams.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const ignore = () => {};
const numbers = (count) => Array.from({ length: count }, (_, n) => String(n));

/** A socket on the default loop, with what it has received. */
function newReceiver(where = { path: `${newDirectory()}/log` }) {
  const messages = [];
  const socket = net.udpSocket(where, (message) => messages.push(String(message)));
  onTestFinished(() => socket.close());
  return { messages, address: socket.address() };
}

const newDeafAddress = () => net.udpSocket({ path: `${newDirectory()}/deaf`, loop: newLoop() }, ignore).address();

test.skipIf(!HAS_LINUX_CALLS)('a peer is answered whatever bytes its name has (needs abstract names)', () => {
  const [loop, directory] = [newLoop(), newDirectory()];
  const unique = `node-ev-${process.pid}`;
  const paths = [
    `\0${unique}`.padEnd(108, '\0'),
    `\0\0${unique}`,
    `\0${unique}`.padEnd(108, '\udcff'),
    // Valid characters; then a cut one, an overlong one, a surrogate and one past Unicode.
    `\0${unique}é€💀\ufffd\udce2\udc82-\udcc0\udc80\udced\udca0\udc80\udcf4\udc90\udc80\udc80`,
    `${directory}/caf\udce9`,
  ];
  const [seen, answers] = [[], []];
  const server = net.udpSocket({ path: `${directory}/server`, loop }, (message, peer) => {
    seen.push(peer.path);
    server.send(message, peer);
  });
  server.unref();
  for (const path of paths) {
    const client = net.udpSocket({ path, loop }, (message) => answers.push(String(message)) && client.close());
    client.send('ping', server.address());
  }
  expect(fs.readdirSync(directory, 'latin1').sort()).toEqual(['caf\xe9', 'server']);
  loop.run();
  expect([seen, answers, fs.readdirSync(directory)]).toEqual([paths, paths.map(() => 'ping'), ['server']]);
});

test('a send to a name of full length, to a stream socket or to an odd zone fails in onError', () => {
  const [loop, path, codes] = [newLoop(), `${newDirectory()}/stream`, []];
  const onError = ({ code }) => codes.push(code);
  net.tcpServer({ path, loop }, ignore).unref();
  const socket = net.udpSocket({ path: '', loop, onError }, ignore).unref();
  socket.send('x', { path });
  socket.send('x', { path: `${path}-`.padEnd(process.platform === 'linux' ? 108 : 104, 'x') });
  // An IPv4 socket cannot reach it, so nothing is sent.
  const udp = net.udpSocket({ host: '127.0.0.1', loop, onError }, ignore).unref();
  udp.send('x', { host: '::1%no_such', port: udp.address().port });
  loop.run();
  expect(codes).toEqual(['EPROTOTYPE', 'ENOENT', expect.any(String)]);
});

test('stalled peers that fill the backlog cost another peer nothing, and their losses add up in one error', async () => {
  const { messages, address } = newReceiver();
  const errors = [];
  const sender = net.udpSocket({ path: '', onError: (error) => errors.push(error) }, ignore);
  onTestFinished(() => sender.close());
  // Where a peer's queue is long, one stalled peer alone can fill the sender's buffer in the kernel.
  const isQueueShort = !HAS_LINUX_CALLS || Number(fs.readFileSync('/proc/sys/net/unix/max_dgram_qlen')) < 50;
  for (const deaf of Array.from({ length: isQueueShort ? 2 : 1 }, newDeafAddress)) {
    for (let i = 0; i < 9000; i++) sender.send('x', deaf);
  }
  for (const text of numbers(600)) sender.send(text, address);
  await until(() => messages.length >= 600);
  expect(messages).toEqual(numbers(600));
  expect(errors).toMatchObject([{ code: 'ENOBUFS', syscall: 'send' }]);
  expect(errors[0].dropped).toBeGreaterThan(200);
});

describe('at exit', () => {
  const COUNT = 700;

  test('what waits for a Unix peer is sent, by a worker, a forked child and the last listener too, and once', async () => {
    const { messages, address } = newReceiver();
    const main = async ({ ev, net, input }) => {
      const sendAll = ({ count, address }, socket = require('node-ev/net').udpSocket({ path: '' }, () => {})) => {
        for (let n = 0; n < count; n++) socket.send(String(n), address);
      };
      const socket = net.udpSocket({ path: '' }, () => {});
      const sendInChild = () => ev.forkProcess(() => sendAll(input, socket));
      await new Promise((resolve) => ev.child(sendInChild(), false, resolve));
      const { Worker } = require('node:worker_threads');
      const worker = new Worker(`(${sendAll})(${JSON.stringify(input)}); process.exit()`, { eval: true });
      await require('node:events').once(worker, 'exit');
      sendAll(input, socket);
      ev.forkProcess(() => socket.close());
      process.on('exit', () => sendAll(input, socket));
      process.exit(0);
    };
    await isolated(main, { input: { count: COUNT, address } });
    await until(() => messages.length >= 4 * COUNT);
    expect(messages).toEqual(Array(4).fill(numbers(COUNT)).flat());
  });

  test('what a peer never takes is told, though onError sends again', async () => {
    const main = ({ net, report, input }) => {
      const onError = ({ code, dropped }) => report([code, dropped]) && socket.send('again', input);
      const socket = net.udpSocket({ path: '', onError }, () => {});
      while (socket.send('x', input));
      socket.send('x', input);
      process.exit(3);
    };
    const { code, reports, stderr } = await startIsolated(main, { input: newDeafAddress() }).finished;
    expect([code, reports]).toEqual([3, [['ECANCELED', 2]]]);
    expect(stderr).toContain('dropped 1 datagram.');
  });

  test('what a terminated worker leaves unsent is a warning', async () => {
    const main = ({ input }) => {
      const sendTooMany = ({ parentPort, workerData }) => {
        const socket = require('node-ev/net').udpSocket({ path: '' }, () => {});
        while (socket.send('x', workerData));
        socket.send('x', workerData);
        parentPort.postMessage('sent');
      };
      const { Worker } = require('node:worker_threads');
      const worker = new Worker(`(${sendTooMany})(require('node:worker_threads'))`, { eval: true, workerData: input });
      worker.on('message', () => process.exit(0));
    };
    const { code, stderr } = await startIsolated(main, { input: newDeafAddress() }).finished;
    expect([code, stderr]).toEqual([0, expect.stringContaining('terminated, and dropped 2 datagrams')]);
  });

  test('what waits for room in a UDP socket is sent, and a loss before it is told', async (context) => {
    const env = { ...preloading('full-socket', context), FULL_WHILE: `${newDirectory()}/full` };
    const { messages, address } = newReceiver({ host: '127.0.0.1' });
    const main = ({ net, report, input }) => {
      const fs = require('node:fs');
      const options = { host: input.host, onError: ({ code, dropped }) => report([code, dropped]) };
      const [socket, closed] = [net.udpSocket(options, () => {}), net.udpSocket(options, () => {})];
      fs.writeFileSync(process.env.FULL_WHILE, '');
      for (const text of ['a', 'b']) for (const each of [socket, closed]) each.send(text, input);
      closed.close();
      fs.rmSync(process.env.FULL_WHILE);
      process.exit(0);
    };
    expect(await isolated(main, { input: address, env })).toEqual([['ECANCELED', 2]]);
    await until(() => messages.length >= 2);
    expect(messages).toEqual(['a', 'b']);
  });
});
