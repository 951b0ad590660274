// What the third release added.
import type { AnyRecord, CaaRecord, MxRecord, NaptrRecord, SoaRecord, SrvRecord } from 'node:dns';
import type { Stats } from 'node:fs';
import * as ev from 'node-ev';
import * as ae from 'node-ev/anyevent';
import * as net from 'node-ev/net';
import { type Status, status, turnOff } from 'node-ev/register/status';
import { type FakeClock, type FakeClockOptions, fakeClock } from 'node-ev/testing';
import { is } from './is.js';

type Job = { id: number };
declare const text: string;
declare const bytes: Buffer;
declare const signal: AbortSignal;
declare const loop: ev.Loop;

export function insight() {
  const { iterations, callbacks, busy, idle }: ev.LoopStats = loop.stats();
  is<number>(iterations, callbacks, busy, idle, loop.monotonicNow(), ev.monotonicNow(), ev.timer(1, 1, null).missed);
  const describe: ev.SlowHandler = (entry, seconds) => {
    is<string>(entry.type, entry.callback);
    is<string | undefined>(entry.path, entry.origin, entry.peer?.host, entry.peer?.family);
    is<number | undefined>(
      seconds,
      entry.fd,
      entry.remaining,
      entry.pid,
      entry.calls,
      entry.totalTime,
      entry.longestTime,
    );
    is<unknown>(entry.repeat);
  };
  is<ev.LoopEntry[]>(loop.keptAliveBy());
  loop.onSlow = loop.onSlow === null ? describe : undefined;
  loop.trace = !loop.trace;
  loop.slowThreshold += loop.preemptInterval;
  loop.preemptInterval = 0.001;
}

/** In this release and the next, a callback's `data` could be undefined unless the option gave it. */
export function dataThatMayBeMissing() {
  ev.timer<Job>(1, 0, (each) => {
    if (each.data !== undefined) is<number>(each.data.id);
    is<number>(each.data?.id ?? 0);
    is<ev.TimerWatcher<Job | undefined>>(each);
    each.data ??= { id: 1 };
    each.data = undefined;
  });
  is<ev.IdleWatcher<Job>>(ev.idle<Job>((each: ev.IdleWatcher<Job | undefined>) => each.data, { data: undefined }));
  is<ev.SignalWatcher<Job>>(ev.signal<Job, 'SIGHUP'>('SIGHUP', null));
  ev.feedSignal<'SIGHUP'>('SIGHUP');
}

export function programs() {
  const pty: ev.PtySize = { columns: 80, rows: 24 };
  const stdio: ev.StdioChoice[] = ['inherit', 'ignore', 'pipe', 3];
  const options: ev.SpawnOptions<Job> = { cwd: text, env: {}, detached: true, stdio, pty, data: { id: 1 } };
  const child: ev.SpawnedWatcher<Job> = ev.spawn([text], options, (each) => is<number>(each.data.id));
  is<ev.ChildWatcher>(
    ev.spawn([text]),
    loop.spawn([text], (each) => each.exitCode),
  );
  is<boolean>(child.kill(), child.kill('SIGKILL'), child.kill(9));
  net.resizePty(child.pty ?? child.stdio[0] ?? 0, pty);
}

export function sockets(handle: net.Handle) {
  const { count, fds } = net.receiveDescriptors(0, bytes) ?? { count: 0, fds: [] };
  is<number>(count, net.sendDescriptors(0, text, fds));
  handle.priority += new net.Handle(0, { priority: 1 }).priority;
  new net.Batch().add(0, { priority: 1 }).priority += 1;
  net.tcpServer({ fd: 3, priority: 1 }, () => {});
  net.udpSocket({ fd: 3, reuseAddr: true, priority: 1 }, (_, peer) => is<number>(peer.port)).priority += 1;
  const local: net.UdpSocket<net.UnixPeer> = net.udpSocket({ path: text }, (message, peer) =>
    local.send(message, peer),
  );
  is<string>(local.address().path);
  net.udpSocket({ fd: 3 }, (_: Buffer, peer: net.UnixPeer) => peer.path).send(text, { path: text });
}

export async function anyEvent(files: ae.Files = ae.files) {
  is<Buffer>(await files.load(new URL(text)));
  is<Stats>(await files.stat(text), await files.lstat(text));
  is<string[]>(await files.readdir(text));
  is<ae.Condvar<void>>(files.save(text, bytes), files.rename(text, text), files.unlink(text), files.mkdir(text, 0o700));
  files.mkdir(text, { mode: 0o700, recursive: true });

  const request: ae.HttpOptions = { method: text, headers: { accept: text }, body: bytes, timeout: 1, signal };
  request.onBody = (chunk, head) => chunk.length + head.status;
  const { status, headers, body }: ae.HttpResponse = await ae.httpRequest(text, request);
  is<number>(status, body.length, headers.location?.length ?? 0);

  const options: ae.ResolveOptions = { servers: [text] };
  is<string[]>(await ae.resolve(text), await ae.resolve(text, 'AAAA', options), await ae.resolve(text, 'CNAME'));
  is<ae.DnsRecords['A']>(
    await ae.resolve(text, 'NS'),
    await ae.resolve(text, 'PTR'),
    ...(await ae.resolve(text, 'TXT')),
  );
  is<AnyRecord[]>(await ae.resolve(text, 'ANY'));
  is<CaaRecord[]>(await ae.resolve(text, 'CAA'));
  is<MxRecord[]>(await ae.resolve(text, 'MX'));
  is<NaptrRecord[]>(await ae.resolve(text, 'NAPTR'));
  is<SoaRecord>(await ae.resolve(text, 'SOA'));
  is<SrvRecord[]>(await ae.resolve(text, 'SRV'));
  is<boolean>(ae.log('info', '%s %d', text, 1), ae.logger(text)('info', '%s', text));
}

export async function time() {
  const options: FakeClockOptions = { loop, now: new Date(), auto: true };
  using clock: FakeClock = fakeClock(options);
  clock.advance(clock.next() ?? 0);
  await clock.advanceAsync(1);
  clock.setTime(0);
  clock.restore();
}

export function register({ liveSockets, writes, sends, longestHold }: Status = status()) {
  is<number>(liveSockets, writes, sends, longestHold);
  turnOff();
}
