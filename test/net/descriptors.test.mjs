import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { newDirectory, newSocketPair } from '../support/resources.mjs';
import { HAS_IPV6, LOOPBACK, newRefusingPort } from '../support/streams.mjs';

const failure = (fields) => expect.objectContaining(fields);
const ready = (fd, events) => ev.wait({ fd, events });

function closedAfterTest(fd) {
  onTestFinished(() => net.close(fd));
  return fd;
}

async function connected(listener, endpoint) {
  const client = closedAfterTest(net.connect(endpoint));
  await Promise.all([ready(client, ev.WRITE), ready(listener, ev.READ)]);
  net.finishConnect(client);
  return [client, closedAfterTest(net.accept(listener))];
}

describe.each(['pipe', 'socketpair'])('%s', (open) => {
  test('read gives -1, then the bytes, then 0', () => {
    const [input, output] = net[open]();
    closedAfterTest(input);
    const buffer = Buffer.from('......');
    expect(net.read(input, buffer)).toBe(-1);
    expect(net.write(output, Buffer.from('abcdef'), 1, 4)).toBe(4);
    net.close(output);
    expect(net.read(input, buffer, 1, 2)).toBe(2);
    expect(net.read(input, buffer, 4)).toBe(2);
    expect(buffer.toString()).toBe('.bc.de');
    expect(net.read(input, buffer)).toBe(0);
  });

  test('write is partial, then gives -1, and fails with EPIPE once the reader is gone', () => {
    const [input, output] = net[open]();
    closedAfterTest(output);
    const large = Buffer.alloc(16 << 20);
    expect(net.write(output, large)).toSatisfy((count) => count > 0 && count < large.length);
    expect(net.write(output, large)).toBe(-1);
    net.close(input);
    expect(() => net.write(output, large)).toThrow(failure({ code: 'EPIPE', errno: -32, syscall: 'write' }));
  });
});

test.each([
  ['Uint8Array', (memory) => new Uint8Array(memory, 8, 8)],
  ['Float64Array', (memory) => new Float64Array(memory, 8, 1)],
  ['DataView', (memory) => new DataView(memory, 8, 8)],
])('offsets count bytes from the start of a %s', (_, view) => {
  const [near, far] = newSocketPair();
  for (const Memory of [ArrayBuffer, SharedArrayBuffer]) {
    const [source, target] = [new Memory(24), new Memory(24)];
    Buffer.from(source).write('aaaaaaaa01234567zzzzzzzz');
    Buffer.from(target).fill('.');
    expect(net.write(near, view(source), 2)).toBe(6);
    expect(net.read(far, view(target), 1)).toBe(6);
    expect(Buffer.from(target).toString()).toBe('.........234567.........');
  }
});

test('a detached buffer is empty', () => {
  const [near, far] = newSocketPair();
  const bytes = new Uint8Array(8);
  expect(net.write(near, bytes)).toBe(8);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  expect(() => net.read(far, bytes, 0, 8)).toThrow(RangeError);
  expect(net.read(far, Buffer.alloc(16))).toBe(8);
});

test('no descriptor reaches a child process', async () => {
  const listener = closedAfterTest(net.listen({ host: LOOPBACK }));
  const sockets = await connected(listener, net.localAddress(listener));
  const fds = [...net.pipe().map(closedAfterTest), ...newSocketPair(), listener, ...sockets];
  const script = 'for fd; do if [ -e /dev/fd/$fd ]; then echo $fd; fi; done';
  expect(spawnSync('sh', ['-c', script, 'sh', 1, ...fds], { encoding: 'utf8' }).stdout).toBe('1\n');
});

test.skipIf(process.platform !== 'linux')('setNonblocking sets and clears the flag (reads /proc)', () => {
  const [fd] = newSocketPair();
  const flags = () => Number.parseInt(/flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`))[1], 8);
  net.setNonblocking(fd, false);
  expect(flags() & fs.constants.O_NONBLOCK).toBe(0);
  net.setNonblocking(fd);
  expect(flags() & fs.constants.O_NONBLOCK).toBe(fs.constants.O_NONBLOCK);
});

test.each([undefined, 'write', 1])('shutdown(%s) ends one direction', (how) => {
  const [near, far] = newSocketPair();
  const byte = Buffer.alloc(1);
  net.shutdown(near, how);
  expect([net.read(far, byte), net.write(far, byte), net.read(near, byte)]).toEqual([0, 1, 1]);
});

test.for([
  [LOOPBACK, LOOPBACK, 'IPv4'],
  ['localhost', LOOPBACK, 'IPv4'],
  ['::1', '::1', 'IPv6'],
])('listen, connect and accept on %s', async ([name, host, family], { skip }) => {
  skip(family === 'IPv6' && !HAS_IPV6, 'no IPv6 loopback');
  const listener = closedAfterTest(net.listen({ host: name }));
  const { port } = net.localAddress(listener);
  expect(net.accept(listener)).toBe(-1);
  const [client, accepted] = await connected(listener, { host: name, port });
  expect(net.remoteAddress(client)).toEqual({ host, port, family });
  expect(net.remoteAddress(accepted)).toEqual(net.localAddress(client));
  expect(net.read(accepted, Buffer.alloc(1))).toBe(-1);
});

test('without a host, a listener takes IPv4 connections', async () => {
  const listener = closedAfterTest(net.listen({}));
  const [, accepted] = await connected(listener, { port: net.localAddress(listener).port });
  expect(net.remoteAddress(accepted).host).toMatch(/127\.0\.0\.1$/);
});

test('Unix sockets: by file, of the longest name, and abstract', async () => {
  const file = path.join(newDirectory(), 'é');
  const longest = file.padEnd(process.platform === 'linux' ? 106 : 102, 'x');
  const abstract = process.platform === 'linux' ? [`\0${file}`] : [];
  for (const name of [file, longest, ...abstract]) {
    const [client, accepted] = await connected(closedAfterTest(net.listen({ path: name })), { path: name });
    expect([net.remoteAddress(client), net.remoteAddress(accepted)]).toEqual([{ path: name }, { path: '' }]);
  }
  expect(() => net.listen({ path: `${longest}x` })).toThrow(RangeError);
});

test('system errors say what failed, and where', async () => {
  const { host, port } = net.localAddress(closedAfterTest(net.listen({ host: LOOPBACK })));
  expect(() => net.listen({ host, port })).toThrow(
    failure({ code: 'EADDRINUSE', syscall: 'bind', address: host, port }),
  );
  const missing = path.join(newDirectory(), 'missing');
  expect(() => net.connect({ path: missing })).toThrow(failure({ code: 'ENOENT', address: missing }));
  const refused = closedAfterTest(net.connect({ port: await newRefusingPort() }));
  await ready(refused, ev.WRITE);
  expect(() => net.finishConnect(refused)).toThrow(failure({ code: 'ECONNREFUSED', syscall: 'connect' }));
  const [input] = net.pipe().map(closedAfterTest);
  expect(() => net.localAddress(input)).toThrow(failure({ code: 'ENOTSOCK' }));
});

test.each(['close', 'setNonblocking', 'shutdown', 'accept', 'finishConnect', 'localAddress', 'remoteAddress'])(
  '%s refuses a bad or closed descriptor',
  (name) => {
    expect(() => net[name]('3')).toThrow(failure({ code: 'ERR_INVALID_ARG_TYPE' }));
    for (const fd of [-1, 1.5, Number.NaN, 2 ** 32 + 1]) expect(() => net[name](fd)).toThrow(RangeError);
    expect(() => net[name](2 ** 31 - 1)).toThrow(failure({ code: 'EBADF' }));
  },
);

test('bad arguments are named', () => {
  const [fd] = newSocketPair();
  const buffer = Buffer.alloc(4);
  const cases = ['read', 'write'].flatMap((name) => [
    ['buffer', TypeError, () => net[name](fd, 'text')],
    ['offset', RangeError, () => net[name](fd, buffer, 5)],
    ['offset', RangeError, () => net[name](fd, buffer, -1)],
    ['length', RangeError, () => net[name](fd, buffer, 2, 3)],
    ['length', TypeError, () => net[name](fd, buffer, 0, '1')],
  ]);
  cases.push(
    ['how', RangeError, () => net.shutdown(fd, 'all')],
    ['on', TypeError, () => net.setNonblocking(fd, 1)],
    ['options', TypeError, () => net.listen()],
    ['host', RangeError, () => net.listen({ host: 'a name' })],
    ['port', RangeError, () => net.listen({ port: 65536 })],
    ['backlog', RangeError, () => net.listen({ backlog: -1 })],
    ['path', TypeError, () => net.listen({ path: 'socket', port: 1 })],
    ['path', RangeError, () => net.listen({ path: 'a\0b' })],
    ['port', TypeError, () => net.connect({})],
  );
  for (const [name, Kind, call] of cases) {
    expect(call).toThrow(Kind);
    expect(call).toThrow(`"${name}"`);
  }
});
