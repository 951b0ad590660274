import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { launch, ROOT, startIsolated } from '../support/isolated.mjs';
import { outOfRange, wrongType } from '../support/modes.mjs';
import { destroyedAfterTest, LOOPBACK, newServer, newTcpPair } from '../support/streams.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const IS_LINUX = process.platform === 'linux';

describe('setOption and getOption', () => {
  test('what is set is read back, from a descriptor or what has one', async () => {
    const [client] = await newTcpPair();
    const values = { TCP_NODELAY: 0, SO_KEEPALIVE: 1, TCP_KEEPIDLE: 77, IP_TTL: 9, SO_LINGER: 3 };
    if (HAS_LINUX_CALLS) Object.assign(values, { TCP_CONGESTION: 'reno', TCP_USER_TIMEOUT: 1234 });
    for (const [name, value] of Object.entries(values)) net.setOption(client.fd, name, value);
    expect(Object.keys(values).map((name) => net.getOption(client, name))).toEqual(Object.values(values));
    net.setOption(client, 'SO_LINGER', -1);
    net.setOption(client, 'SO_RCVBUF', 20_000);
    expect(net.getOption(client, 'SO_LINGER')).toBe(-1);
    expect(net.getOption(client, 'SO_RCVBUF')).toBe(IS_LINUX ? 40_000 : 20_000);
    expect(net.getOption(client.setNoDelay(), 'TCP_NODELAY')).toBe(1);
  });

  test('a bad name or value, and what the system refuses', async () => {
    const [{ fd }] = await newTcpPair();
    expect(() => net.getOption(fd, 'constructor')).toThrow(outOfRange('name'));
    expect(() => net.getOption(fd, 'IP_ADD_MEMBERSHIP')).toThrow(outOfRange('name'));
    expect(() => net.setOption(fd, 'SO_RCVBUF', '1')).toThrow(wrongType('value'));
    expect(() => net.setOption(fd, 'IP_ADD_MEMBERSHIP', 'ff02::1')).toThrow(outOfRange('value.group'));
    expect(() => net.setOption(fd, 'IP_TTL', 999)).toThrow(
      expect.objectContaining({ code: 'EINVAL', syscall: 'setsockopt' }),
    );
  });
});

describe('the near end of a connection', () => {
  test.skipIf(!IS_LINUX)("has the address and port asked for, after prepare (needs Linux's 127.0.0.2)", async () => {
    const spare = net.listen({ host: '127.0.0.2' });
    const localPort = net.localAddress(spare).port;
    let server;
    const accepted = new Promise((resolve) => (server = newServer(resolve)));
    const prepare = (fd) => {
      expect(net.localAddress(fd).port).toBe(0);
      net.setOption(fd, 'IP_TTL', 7);
    };
    const options = { ...server.address(), localAddress: '127.0.0.2', localPort, prepare };
    await expect(net.tcpConnect(options)).rejects.toMatchObject({
      code: 'EADDRINUSE',
      syscall: 'bind',
      port: localPort,
    });
    net.close(spare);
    expect(net.getOption(destroyedAfterTest(await net.tcpConnect(options)), 'IP_TTL')).toBe(7);
    expect(await accepted).toMatchObject({ remoteAddress: '127.0.0.2', remotePort: localPort });
  });

  test('a prepare that throws or aborts fails the call, and its socket is closed', async () => {
    const { port } = newServer(() => {}).address();
    const lookup = (_host, _options, callback) => callback(null, [{ address: LOOPBACK }, { address: LOOPBACK }]);
    const [fds, error, controller] = [[], new Error('no'), new AbortController()];
    const refuse = (fd) => {
      fds.push(fd);
      throw error;
    };
    expect(() => net.connect({ port, prepare: refuse })).toThrow(error);
    await expect(net.tcpConnect({ host: 'two.test', port, lookup, prepare: refuse })).rejects.toBe(error);
    const abort = (fd) => fds.push(fd) && controller.abort();
    const aborting = net.tcpConnect({ host: LOOPBACK, port, signal: controller.signal, prepare: abort });
    await expect(aborting).rejects.toMatchObject({ code: 'ABORT_ERR' });
    expect(fds).toHaveLength(3);
    for (const fd of fds) expect(() => fs.fstatSync(fd)).toThrow('EBADF');
    expect(ev.defaultLoop.watchers()).toHaveLength(1);
  });
});

test.skipIf(!IS_LINUX).each(['cluster', 'workers'])(
  'with reusePort, %s share a TCP and a UDP port (only Linux spreads the load)',
  async (how) => {
    const { code, stdout, stderr } = await launch(process.execPath, [`${ROOT}/test/net/programs/shared-port.cjs`, how])
      .finished;
    expect(code, stderr).toBe(0);
    expect(JSON.parse(stdout)).toEqual({ tcp: ['1', '2'], udp: ['1', '2'], without: ['EADDRINUSE', 'EADDRINUSE'] });
  },
);

test("a misspelt option warns, once, and a socket's address is no such thing", async () => {
  const { stderr, code } = await startIsolated(async ({ net }) => {
    const host = '127.0.0.1';
    const server = net.tcpServer({ host, reuseport: true }, (handle) => handle.destroy());
    net.close(net.listen({ host, backLog: 1 }));
    net.close(net.connect({ ...server.address(), localport: 1 }));
    for (let i = 0; i < 2; i++) (await net.tcpConnect({ ...server.address(), readtimeout: 1 })).destroy();
    const handle = new net.Handle(net.socketpair()[0], { autoCork: true });
    handle.writePrefixed('', { bytes: 1, littleendian: true });
    handle.destroy();
    new net.Batch({ readsize: 1 }).close();
    net.udpSocket({ host, onerror() {} }, () => {}).close();
    await net.lookup(host, { Loop: 1 });
    const ae = require('node-ev/anyevent');
    ae.logger('name', { Level: 1 });
    const done = ae.condvar();
    done.send();
    done.recv({ timeOut: 1 });
    server.close();
  }).finished;
  expect(code, stderr).toBe(0);
  expect([...stderr.matchAll(/nearest is "(\w+)"/g)].map(([, name]) => name).join(' ')).toBe(
    'reusePort backlog localPort readTimeout autocork littleEndian readSize onError loop level timeout',
  );
});
