// What the second release added. Its whole API is this and the first program.
import * as ev from 'node-ev';
import * as ae from 'node-ev/anyevent';
import { include_dir } from 'node-ev/include';
import * as net from 'node-ev/net';
import { type Status, status } from 'node-ev/register';
import { is } from './is.js';

declare const text: string;
declare const bytes: Buffer;
declare const loop: ev.Loop;

export function watchers() {
  const timer: ev.TimerOptions<string> = { keepPhase: true };
  const periodic: ev.PeriodicOptions = { catchUp: true };
  const stat: ev.StatOptions = { follow: true };
  ev.timer(1, 1, (each) => is<string>(each.data), timer);
  ev.timer<string>(1, 1, (each) => is<string>(each.data), { keepPhase: true }).data = text;
  ev.periodic(0, 1, null, null, periodic);
  ev.stat(text, 0, null, stat);
  ev.io(0, ev.PRI, null);

  const options: ev.TimeoutsOptions = { priority: 1, keepalive: false };
  using table: ev.Timeouts = ev.timeouts((key) => is<number>(key), options);
  is<number>(table.set(1, 1).ref().unref().size, table.remaining(1) ?? 0);
  is<boolean>(table.has(1), table.delete(1));
  loop.timeouts(() => {}).clear();
}

export async function handles() {
  const handle = new net.Handle(0, { readTimeout: 1, writeTimeout: 1, maxWriteBuffer: 1, autocork: true });
  const prefix: net.PrefixOptions = { bytes: 4, littleEndian: true };
  const onFrame: net.ResultCallback<Buffer | null> = (error, frame) => is<Error | Buffer | null>(error, frame);
  handle.readLine((error, line) => is<string | null>(error?.message ?? line));
  handle.readJson((_, value) => is<unknown>(value));
  handle.readChunk(1, onFrame);
  handle.readUntil(text, onFrame);
  handle.readPrefixed(prefix, onFrame);
  handle.readNetstring(onFrame);
  is<Buffer | null>(await handle.readUntil(bytes), await handle.readPrefixed(prefix), await handle.readNetstring());
  is<boolean>(handle.writeJson({}), handle.writePrefixed(text, prefix), handle.writeNetstring(bytes), handle.pending);
  handle.drained((error) => is<Error | null>(error));
  await handle.drained();
  handle.timeout = handle.bufferSize;
  is<'IPv4' | 'IPv6' | undefined>(handle.localFamily);

  const origin: net.Origin = { localAddress: text, localPort: 1, prepare: (fd) => net.setOption(fd, 'SO_MARK', 1) };
  const target: net.ConnectOptions = { ...origin, port: 1 };
  net.connect(target);
  net.tcpConnect(target, (_, each) => is<net.Handle>(each));
  is<number>(net.tcpServer({ reusePort: true }, () => {}).fd);

  const where: net.LookupOptions = { loop };
  is<net.HostAddress[]>(await net.lookup(text), await net.lookup(text, where));
  net.lookup(text, (_, addresses) => addresses.map(({ host, family }) => is<string>(host, family)));
  net.lookup(text, where, () => {});
}

export function socketOptions(name: net.SocketOptionName, value: net.SocketOptionValue) {
  const membership: net.Membership = { group: text, interface: 1 };
  is<net.SocketOptionValue>(1, true, text, membership);
  net.setOption({ fd: 0 }, name, value);
  is<number | string>(net.getOption(0, name));
  is<net.SocketOptionName>('SO_BINDTODEVICE', 'SO_BROADCAST', 'SO_ERROR', 'SO_KEEPALIVE', 'SO_LINGER', 'SO_MARK');
  is<net.SocketOptionName>('SO_OOBINLINE', 'SO_PRIORITY', 'SO_RCVBUF', 'SO_RCVLOWAT', 'SO_REUSEADDR');
  is<net.SocketOptionName>('SO_REUSEPORT', 'SO_REUSEPORT_LB', 'SO_SNDBUF', 'SO_TYPE', 'TCP_CONGESTION', 'TCP_CORK');
  is<net.SocketOptionName>('TCP_DEFER_ACCEPT', 'TCP_FASTOPEN', 'TCP_KEEPCNT', 'TCP_KEEPIDLE', 'TCP_KEEPINTVL');
  is<net.SocketOptionName>('TCP_MAXSEG', 'TCP_NODELAY', 'TCP_NOTSENT_LOWAT', 'TCP_QUICKACK', 'TCP_USER_TIMEOUT');
  is<net.SocketOptionName>('IP_ADD_MEMBERSHIP', 'IP_DROP_MEMBERSHIP', 'IP_FREEBIND', 'IP_MULTICAST_IF');
  is<net.SocketOptionName>('IP_MULTICAST_LOOP', 'IP_MULTICAST_TTL', 'IP_RECVERR', 'IP_TOS', 'IP_TTL');
  is<net.SocketOptionName>('IPV6_ADD_MEMBERSHIP', 'IPV6_DROP_MEMBERSHIP', 'IPV6_JOIN_GROUP', 'IPV6_LEAVE_GROUP');
  is<net.SocketOptionName>('IPV6_MULTICAST_HOPS', 'IPV6_MULTICAST_IF', 'IPV6_MULTICAST_LOOP', 'IPV6_RECVERR');
  is<net.SocketOptionName>('IPV6_TCLASS', 'IPV6_UNICAST_HOPS', 'IPV6_V6ONLY');
}

export function datagrams() {
  const options: net.UdpOptions = { host: text, port: 1, loop, reusePort: true, onError: (error) => is<Error>(error) };
  using socket: net.UdpSocket = net.udpSocket(options, (message, peer) => is<boolean>(socket.send(message, peer)));
  const { host, port, family }: net.UdpPeer = socket.ref().unref().address();
  is<number>(socket.fd, family.length);
  socket.send(text, { host, port });
  net.udpSocket({}, (_, peer) => is<number>(peer.port)).close();
  is<net.UdpSocket>(
    net.udpSocket({ port: 0 }, () => {}),
    net.udpSocket(options, () => {}),
  );
  return (...args: Parameters<typeof net.udpSocket>): ReturnType<typeof net.udpSocket> => net.udpSocket(...args);
}

export function anyEvent() {
  const patience: ae.RecvOptions = { timeout: 1 };
  const command: ae.RunningCommand = ae.runCmd([text]);
  is<number | null | undefined>(command.pid, command.recv(patience).status);
  const write = (line: string, { time, level, context, message }: ae.LogRecord) =>
    is<string>(line, time.toISOString(), level, context, message);
  is<ae.LogTarget>('stderr', { file: text }, write);
  const options: ae.LoggerOptions = { level: 'info', target: write };
  const log: ae.Logger = ae.logger(text, options);
  log.level = 'debug';
  is<boolean>(log('warn', text), ae.logger({ ...options, name: text })(1, text));
  is<(level: ae.LogLevel, message: ae.LogMessage) => boolean>(log, ae.log);
}

export function register({ active, reason, ioUring, sockets, bytesRead, bytesWritten }: Status = status()) {
  is<boolean>(active, ioUring);
  is<string>(reason ?? include_dir);
  is<number>(sockets, bytesRead, bytesWritten);
}
