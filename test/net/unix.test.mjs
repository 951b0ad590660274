// Sockets that are taken over, passed descriptors, and Unix datagrams.
import dgram from 'node:dgram';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { trackDescriptors } from '../support/descriptors.cjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newDirectory, newLoop, newSocketPair } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const host = '127.0.0.1';
const ignore = () => {};
const failure = (code, text = '') =>
  expect.objectContaining({ code, syscall: expect.any(String), message: expect.stringContaining(text) });

function copyOf(fd) {
  const [near, far] = newSocketPair();
  net.sendDescriptors(near, 'x', [fd]);
  return net.receiveDescriptors(far, Buffer.alloc(1)).fds[0];
}

describe('a socket that is bound already', () => {
  test.each(['TCP', 'Unix'])('serves %s, and is closed with the server, whose file stays', (kind) => {
    const loop = newLoop();
    const where = kind === 'TCP' ? { host } : { path: `${newDirectory()}/socket` };
    const fd = net.listen(where);
    net.setNonblocking(fd, false);
    const server = net.tcpServer({ fd, loop }, (handle) => handle.end('hello\n') && server.close());
    const seen = [];
    net.tcpConnect({ ...net.localAddress(fd), loop }, (_, handle) =>
      handle.readLine((_, line) => seen.push(line) && handle.destroy()),
    );
    loop.run();
    expect(seen).toEqual(['hello']);
    expect(() => net.localAddress(fd)).toThrow(failure('EBADF'));
    expect(fs.existsSync(where.path ?? '/')).toBe(true);
  });

  test.each(['UDP', 'Unix'])('carries %s datagrams', (kind) => {
    const loop = newLoop();
    const first = net.udpSocket(
      { ...(kind === 'UDP' ? { host } : { path: `${newDirectory()}/socket` }), loop: newLoop() },
      ignore,
    );
    const seen = [];
    const socket = net.udpSocket(
      { fd: copyOf(first.fd), loop },
      (message, peer) => seen.push(String(message), peer) && socket.close(),
    );
    socket.send('ping', first.address());
    loop.run();
    expect(seen).toEqual(['ping', first.address()]);
  });

  test('of the wrong kind is refused with the cause, and stays open', () => {
    const loop = newLoop();
    const [connection] = newSocketPair();
    const [pipe] = net.pipe();
    const udp = net.udpSocket({ host, loop }, ignore);
    expect(() => net.tcpServer({ fd: pipe, loop }, ignore)).toThrow(failure('ENOTSOCK'));
    expect(() => net.tcpServer({ fd: 2 ** 30, loop }, ignore)).toThrow(failure('EBADF'));
    expect(() => net.tcpServer({ fd: udp.fd, loop }, ignore)).toThrow(failure('EPROTOTYPE', 'no stream socket'));
    expect(() => net.tcpServer({ fd: connection, loop }, ignore)).toThrow(failure('EISCONN', 'is a connection'));
    const prepare = (fd) => net.tcpServer({ fd, loop }, ignore);
    expect(() => net.connect({ host, port: 1, prepare })).toThrow(failure('EINVAL', 'not bound'));
    expect(() => net.udpSocket({ fd: connection, loop }, ignore)).toThrow(failure('EPROTOTYPE', 'no datagram socket'));
    expect(() => net.udpSocket({ fd: udp.fd, port: 1, loop }, ignore)).toThrow(wrongType('options.fd'));
    expect(() => net.tcpServer({ fd: -1, loop }, ignore)).toThrow(outOfRange('options.fd'));
    for (const fd of [pipe, connection, udp.fd]) fs.fstatSync(fd);
  });
});

test("reuseAddr shares a port with dgram's", async () => {
  const theirs = dgram.createSocket({ type: 'udp4', reuseAddr: true }).bind(0, host);
  onTestFinished(() => theirs.close());
  await once(theirs, 'listening');
  const options = { host, port: theirs.address().port, loop: newLoop() };
  expect(() => net.udpSocket(options, ignore)).toThrow(failure('EADDRINUSE'));
  expect(net.udpSocket({ ...options, reuseAddr: true }, ignore).address().port).toBe(options.port);
});

describe('passing descriptors', () => {
  test('gives working copies with their bytes, then null, then the end', () => {
    const [near, far] = net.socketpair();
    const [reading, writing] = net.pipe();
    const buffer = Buffer.alloc(16);
    expect(net.sendDescriptors(near, 'two', [writing, reading])).toBe(3);
    const { count, fds } = net.receiveDescriptors(far, buffer);
    expect([buffer.toString('utf8', 0, count), fds.length]).toEqual(['two', 2]);
    net.write(fds[0], Buffer.from('x'));
    expect(net.read(reading, buffer)).toBe(1);
    if (process.platform === 'linux') {
      const [, flags] = /flags:\s+(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fds[0]}`, 'utf8'));
      expect(Number.parseInt(flags, 8) & 0o2000000).not.toBe(0);
    }
    expect(net.receiveDescriptors(far, buffer)).toBe(null);
    net.close(near);
    expect(net.receiveDescriptors(far, buffer)).toEqual({ count: 0, fds: [] });
    expect(() => net.sendDescriptors(far, 'x', [reading])).toThrow(failure('EPIPE'));
    for (const fd of [far, reading, writing, ...fds]) net.close(fd);
  });

  test('takes 253 at once, leaks none, and sends none when it would block', () => {
    const [near, far] = newSocketPair();
    const descriptors = trackDescriptors();
    net.sendDescriptors(near, 'x', Array(253).fill(near));
    const { fds } = net.receiveDescriptors(far, Buffer.alloc(1));
    for (const fd of fds) net.close(fd);
    expect([fds.length, descriptors.opened()]).toEqual([253, []]);
    while (net.write(near, Buffer.alloc(65536)) > 0);
    expect(net.sendDescriptors(near, 'x', [near])).toBe(-1);
  });

  test('refuses what would lose them in silence', () => {
    const [near] = newSocketPair();
    const udp = net.udpSocket({ host, loop: newLoop() }, ignore);
    expect(() => net.sendDescriptors(near, 'x', Array(254).fill(0))).toThrow(outOfRange('fds'));
    expect(() => net.sendDescriptors(near, '', [0])).toThrow(outOfRange('bytes'));
    expect(() => net.sendDescriptors(near, 'x', [0, '1'])).toThrow(wrongType('fds[1]'));
    expect(() => net.sendDescriptors(near, 'x', [2 ** 30])).toThrow(failure('EBADF'));
    expect(() => net.sendDescriptors(udp.fd, 'x', [0])).toThrow(failure('EAFNOSUPPORT', 'Unix socket'));
    expect(() => net.receiveDescriptors(net.pipe()[0], Buffer.alloc(1))).toThrow(failure('ENOTSOCK'));
    expect(() => net.receiveDescriptors(near, Buffer.alloc(0))).toThrow(outOfRange('buffer'));
  });

  test('with no room for them throws, and on Linux leaves the message to be read again', async () => {
    const reports = await isolated(
      ({ net, report }) => {
        const fs = require('node:fs');
        const [near, far] = net.socketpair();
        net.sendDescriptors(near, 'x', [0, 0, 0]);
        const taken = [];
        try {
          for (;;) taken.push(fs.openSync('/dev/null'));
        } catch {
          net.close(taken.pop());
        }
        try {
          net.receiveDescriptors(far, Buffer.alloc(1));
        } catch ({ code }) {
          report(code);
        }
        // The one that there was room for has been closed again.
        taken.push(fs.openSync('/dev/null'));
        for (const fd of taken) net.close(fd);
        report(net.receiveDescriptors(far, Buffer.alloc(1))?.fds.length);
      },
      { wrapper: ['sh', '-c', 'ulimit -n 64; exec "$@"', 'sh'] },
    );
    expect(reports).toEqual(['EMFILE', HAS_LINUX_CALLS ? 3 : 0]);
  });
});

describe('Unix datagrams', () => {
  test('are answered by path, keep their order past a full queue, and leave no file', () =>
    expectInEveryMode(
      ({ net, loop, log, directory }) => {
        const COUNT = 2000;
        let next = 0;
        const server = net.udpSocket({ path: `${directory}/server`, loop }, (message, peer) => {
          if (Number(message) !== next++) log(`out of order: ${message}`);
          if (next === COUNT) server.send('', peer);
        });
        const client = net.udpSocket({ path: `${directory}/client`, loop }, (message, { path }) => {
          log([message.length, path === server.address().path]);
          for (const each of [server, client]) each.close();
          log(require('node:fs').readdirSync(directory));
        });
        log(Array.from({ length: COUNT }, (_, n) => client.send(String(n), server.address())).includes(false));
      },
      [true, [0, true], []],
    ));

  test('a peer that reads nothing holds up no other, and what is dropped is told', () => {
    const [loop, directory] = [newLoop(), newDirectory()];
    const deaf = net.udpSocket({ path: `${directory}/deaf`, loop: newLoop() }, ignore);
    const [seen, errors] = [[], new Set()];
    const onError = ({ code, address = '' }) => errors.add(`${code} ${address.replace(directory, '')}`);
    const sender = net.udpSocket({ path: '', loop, onError }, ignore);
    const server = net.udpSocket(
      { path: `${directory}/server`, loop, onError: () => errors.add('no answer') },
      (message, peer) => {
        seen.push(message.length, peer);
        server.send('x', peer);
        for (const each of [server, sender]) each.close();
      },
    );
    sender.send(Buffer.alloc(2000), server.address());
    sender.send('x', { path: `${directory}/absent` });
    for (let i = 0; i < 4000; i++) sender.send(Buffer.alloc(1000), deaf.address());
    loop.run();
    expect(seen).toEqual([2000, { path: '' }]);
    expect([...errors].sort()).toEqual(['ECANCELED ', 'ENOBUFS ', 'ENOENT /absent', 'no answer']);
    expect(() => sender.send('x', deaf.address())).toThrow(expect.objectContaining({ code: 'ERR_EV_STATE' }));
  });

  test('a bad path names its cause', () => {
    const loop = newLoop();
    const socket = net.udpSocket({ path: `${newDirectory()}/socket`, loop }, ignore);
    expect(() => net.udpSocket({ path: 'x'.repeat(200), loop }, ignore)).toThrow(outOfRange('path'));
    expect(() => net.udpSocket({ path: '', port: 1, loop }, ignore)).toThrow(wrongType('path'));
    expect(() => net.udpSocket({ ...socket.address(), loop }, ignore)).toThrow(
      failure('EADDRINUSE', socket.address().path),
    );
    expect(() => socket.send('x', { path: 'x'.repeat(200) })).toThrow(outOfRange('path'));
    expect(() => socket.send('x', { host, port: 1 })).toThrow(wrongType('path'));
    expect(() => socket.send(Buffer.alloc(2 << 20), socket.address())).toThrow(outOfRange('message'));
  });
});
