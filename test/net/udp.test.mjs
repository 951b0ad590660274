import { randomBytes } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { preloading } from '../support/preload.mjs';
import { BACKENDS, newDirectory, newLoop } from '../support/resources.mjs';
import { HAS_IPV6, LOOPBACK, until } from '../support/streams.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const IS_LINUX = process.platform === 'linux';

function newSocket(options, onMessage) {
  const [messages, errors] = [[], []];
  const keep = (message, peer) => messages.push({ text: String(message), message, peer });
  const socket = net.udpSocket(
    { host: LOOPBACK, onError: (error) => errors.push(error), ...options },
    onMessage ?? keep,
  );
  onTestFinished(() => socket.close());
  return { socket, messages, errors, address: socket.address() };
}

async function newNodeSocket(host) {
  const socket = dgram.createSocket({ type: host.includes(':') ? 'udp6' : 'udp4', sendBufferSize: 1 << 17 });
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, host), 'listening');
  return socket;
}

/** A port that answers with ICMP, and that nothing else can take: its socket listens to another peer only. */
async function newRefusingAddress(host) {
  const [socket, other] = [await newNodeSocket(host), await newNodeSocket(host)];
  socket.connect(other.address().port, host);
  await once(socket, 'connect');
  return { host, port: socket.address().port };
}

describe.for([
  ['IPv4', LOOPBACK, 65507],
  ['IPv6', '::1', 65527],
])('%s', ([family, host, largest]) => {
  const needsFamily = ({ skip }) => skip(family === 'IPv6' && !HAS_IPV6, 'there is no IPv6 loopback');

  test('empty, small and the largest datagrams pass whole to and from dgram, and can be kept', async (context) => {
    needsFamily(context);
    const theirs = await newNodeSocket(host);
    const { socket, address, messages } = newSocket({ host });
    net.setOption(socket, 'SO_SNDBUF', 1 << 17);
    const sent = [0, 1, 64, 65, 5000, largest].map((size) => randomBytes(size));
    for (const [index, bytes] of sent.entries()) {
      theirs.send(bytes, address.port, host);
      await until(() => messages.length > index);
      socket.send(messages[index].message, messages[index].peer);
      const [echo, from] = await once(theirs, 'message');
      expect([echo.equals(bytes), from.port]).toEqual([true, address.port]);
    }
    expect(messages.every(({ message }, index) => message.equals(sent[index]))).toBe(true);
    expect(messages[0].peer).toEqual({ host, port: theirs.address().port, family });
    expect(() => socket.send(Buffer.alloc(largest + 1), address)).toThrow(outOfRange('message'));
  });

  test("ICMP's refusal is reported, and costs no datagram to another peer", async (context) => {
    needsFamily(context);
    context.skip(!HAS_LINUX_CALLS, 'only Linux tells ICMP errors to a socket that is not connected');
    const nobody = await newRefusingAddress(host);
    const [{ socket, errors }, other] = [newSocket({ host }), newSocket({ host })];
    const sendAll = () => {
      for (let i = 0; i < 3; i++) for (const peer of [nobody, other.address]) socket.send(`${i}`, peer);
    };
    sendAll();
    // In a callback they are one batch.
    ev.timer(0, 0, sendAll);
    await until(() => errors.length >= 6 && other.messages.length >= 6);
    expect(other.messages.map(({ text }) => text).join('')).toBe('012012');
    expect(errors).toMatchObject(
      Array(6).fill({ code: 'ECONNREFUSED', syscall: 'send', address: host, port: nobody.port }),
    );
  });
});

test.skipIf(!HAS_IPV6)('an IPv6 socket reaches IPv4 (needs IPv6)', async () => {
  const [six, four] = [newSocket({ host: `::ffff:${LOOPBACK}` }), newSocket()];
  six.socket.send('there', four.address);
  await until(() => four.messages.length > 0);
  four.socket.send('back', four.messages[0].peer);
  await until(() => six.messages.length > 0);
  expect(six.messages[0]).toMatchObject({ text: 'back', peer: { host: `::ffff:${LOOPBACK}`, family: 'IPv6' } });
});

test('a burst is echoed in order in every mode, from a buffer that the sender reuses', () =>
  expectInEveryMode(
    ({ net, loop, log }) => {
      const options = { host: '127.0.0.1', loop };
      const server = net.udpSocket(options, (message, peer) => server.send(message, peer)).unref();
      let count = 0;
      const client = net.udpSocket(options, ([number]) => {
        if (number !== count++) log(`${number} is out of order`);
        if (count === 100) client.close();
        if (count === 100) log(client.fd);
      });
      const bytes = Buffer.alloc(1);
      loop.timer(0, 0, () => {
        for (; bytes[0] < 100; bytes[0]++) client.send(bytes, server.address());
      });
    },
    [-1],
  ));

test('runs of one size, which may travel joined, reach dgram one by one, each at its own peer', async () => {
  const receivers = [await newNodeSocket(LOOPBACK), await newNodeSocket(LOOPBACK)];
  const { socket, errors } = newSocket();
  const runs = [
    [0, 7, 5],
    [1, 7, 3],
    [0, 0, 3],
    [0, 8, 40],
    [1, 1232, 4],
    [1, 1233, 2],
    [0, 1, 1],
  ];
  const [sent, received] = [
    [[], []],
    [[], []],
  ];
  for (const [index, each] of receivers.entries()) each.on('message', (bytes) => received[index].push(bytes));
  ev.timer(0, 0, () => {
    for (const [index, size, count] of runs) {
      for (let i = 0; i < count; i++) {
        sent[index].push(randomBytes(size));
        socket.send(sent[index].at(-1), { host: LOOPBACK, port: receivers[index].address().port });
      }
    }
  });
  await until(() => received.flat().length >= 58);
  expect([received, errors]).toEqual([sent, []]);
});

test('datagrams that the route refuses joined go one by one', async (context) => {
  const env = { ...preloading('full-socket', context), REFUSES_JOINED: '1' };
  const reports = await isolated(
    ({ ev, net, report }) => {
      const onMessage = (message) => report(String(message)) && String(message) === 'c' && socket.close();
      const socket = net.udpSocket({ host: '127.0.0.1', onError: ({ code }) => report(code) }, onMessage);
      ev.timer(0, 0, () => [...'abc'].map((text) => socket.send(text, socket.address())));
    },
    { env },
  );
  expect(reports).toEqual(['a', 'b', 'c']);
});

test.skipIf(!HAS_LINUX_CALLS).each(BACKENDS)('%s: an ICMP error wakes the loop (Linux only)', async (_, flag) => {
  const loop = newLoop(flag);
  const nobody = await newRefusingAddress(LOOPBACK);
  const codes = [];
  const { socket } = newSocket({ loop, onError: ({ code }) => codes.push(code) && socket.close() });
  socket.send('x', nobody);
  loop.run();
  expect(codes).toEqual(['ECONNREFUSED']);
});

test('a callback may throw, run the loop or close the socket, in the middle of a batch', () => {
  const loop = newLoop();
  const seen = [];
  const { socket, address } = newSocket({ loop }, (message) => {
    seen.push(String(message));
    if (seen.length === 1) JSON.parse('{');
    if (seen.length === 2) loop.run(ev.RUN_NOWAIT);
    if (seen.length === 4) socket.close();
  });
  for (const text of 'abcde') socket.send(text, address);
  expect(() => loop.run()).toThrow(SyntaxError);
  loop.run();
  expect(seen.join('')).toBe('abcd');
});

test.skipIf(!HAS_LINUX_CALLS)('what a full receive buffer has dropped is counted (Linux only)', async () => {
  const { socket, address, messages, errors } = newSocket();
  net.setOption(socket, 'SO_RCVBUF', 4096);
  for (let i = 0; i < 100; i++) socket.send('x', address);
  await until(() => errors.length > 0);
  expect(errors).toMatchObject([{ code: 'ENOBUFS', syscall: 'recv', dropped: 100 - messages.length }]);
});

test('without room, datagrams wait in order up to a limit, and what is lost is reported', async (context) => {
  const env = { ...preloading('full-socket', context), FULL_WHILE: `${newDirectory()}/full` };
  const reports = await isolated(
    ({ ev, net, report }) => {
      const fs = require('node:fs');
      const onError = ({ code, dropped }) => report([code, dropped]);
      const socket = net.udpSocket({ host: '127.0.0.1', onError }, (message) => report(String(message))).unref();
      const send = (message) => socket.send(message, socket.address());
      fs.writeFileSync(process.env.FULL_WHILE, '');
      report([send('a'), send('b')]);
      ev.timer(0.001, 0, () => fs.rmSync(process.env.FULL_WHILE), { keepalive: false });
      ev.run();
      report(send('c') ? 'room' : 'none');
      ev.run(ev.RUN_NOWAIT);
      fs.writeFileSync(process.env.FULL_WHILE, '');
      for (let i = 0; i < 70; i++) send(Buffer.alloc(60_000));
      socket.close();
    },
    { env },
  );
  expect(reports).toEqual([[false, false], 'room', 'a', 'b', 'c', ['ENOBUFS', 1], ['ECANCELED', 69]]);
});

test('a send that the system refuses is reported after the call, and the socket goes on', async () => {
  const { socket, address, messages, errors } = newSocket();
  socket.send('lost', { ...address, port: 0 });
  socket.send('kept', address);
  expect(errors).toEqual([]);
  await until(() => messages.length > 0 && errors.length > 0);
  expect(errors).toMatchObject([{ syscall: 'send', address: LOOPBACK, port: 0 }]);
});

test('without onError a failure is a warning; what a callback sent goes once across a fork, and at exit', async () => {
  const { address, messages } = newSocket();
  const main = ({ ev, net, input }) => {
    const socket = net.udpSocket({ host: input.host }, () => {});
    const leave = () => {
      socket.send('last', input);
      process.on('exit', () => socket.send('exit', input));
      process.exit(0);
    };
    socket.send('', { ...input, port: 0 });
    ev.timer(0.001, 0, () => {
      socket.send('once', input);
      ev.child(
        ev.forkProcess(() => socket.close()),
        false,
        leave,
      );
    });
  };
  const { code, stderr } = await startIsolated(main, { input: address }).finished;
  expect([code, stderr]).toEqual([0, expect.stringContaining('ERR_EV_UDP')]);
  await until(() => messages.length >= 3);
  expect(messages.map(({ text }) => text)).toEqual(['once', 'last', 'exit']);
});

test('a multicast group is joined and left through setOption', async (context) => {
  context.skip(!IS_LINUX, 'multicast on the loopback interface needs a route elsewhere');
  const group = '239.255.14.14';
  const [member, sender] = [newSocket({ host: group }), newSocket()];
  // Neither the interface nor the TTL lets it leave this machine.
  net.setOption(sender.socket, 'IP_MULTICAST_IF', LOOPBACK);
  net.setOption(sender.socket, 'IP_MULTICAST_TTL', 0);
  expect(net.getOption(sender.socket, 'IP_MULTICAST_IF')).toBe(LOOPBACK);
  const sendAfter = (option, text) => {
    net.setOption(member.socket, option, { group, interface: LOOPBACK });
    sender.socket.send(text, member.address);
  };
  sendAfter('IP_ADD_MEMBERSHIP', 'joined');
  sendAfter('IP_DROP_MEMBERSHIP', 'left');
  sendAfter('IP_ADD_MEMBERSHIP', 'back');
  await until(() => member.messages.length >= 2);
  expect(member.messages.map(({ text }) => text)).toEqual(['joined', 'back']);
});

test.skipIf(!HAS_IPV6 || !IS_LINUX)("an IPv6 group is joined on an interface by name (needs Linux's ::1)", () => {
  const { socket } = newSocket({ host: '::1' });
  net.setOption(socket, 'IPV6_JOIN_GROUP', { group: 'ff01::1414', interface: 'lo' });
  expect(fs.readFileSync('/proc/net/igmp6', 'latin1')).toMatch(/lo +ff010{24}1414/);
});

test('it closes with its loop, and refuses what is wrong', () => {
  const loop = newLoop();
  const { socket, address } = newSocket({ loop });
  const { fd } = socket;
  expect(() => socket.send(1, address)).toThrow(wrongType('message'));
  expect(() => socket.send('', { host: 'name.test', port: 1 })).toThrow(outOfRange('peer.host'));
  expect(() => socket.send('', { host: LOOPBACK, port: 0 })).toThrow(outOfRange('peer.port'));
  expect(() => newSocket(address)).toThrow(expect.objectContaining({ code: 'EADDRINUSE', syscall: 'bind' }));
  loop.destroy();
  expect(() => fs.fstatSync(fd)).toThrow('EBADF');
  expect(() => socket.send('', address)).toThrow(expect.objectContaining({ code: 'ERR_EV_STATE' }));
});
