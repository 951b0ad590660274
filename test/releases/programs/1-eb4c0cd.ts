// The first release: every name that it exports, and every member and option.
import type { ChildProcess } from 'node:child_process';
import { lookup } from 'node:dns';
import type { PathLike, Stats } from 'node:fs';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import * as ev from 'node-ev';
import * as ae from 'node-ev/anyevent';
import * as net from 'node-ev/net';
import { is } from './is.js';

type Job = { id: number; tags: string[] };
declare const job: Job;
declare const text: string;
declare const bytes: Buffer;
declare const signal: AbortSignal;
declare const child: ChildProcess;

export function constants() {
  is<number>(ev.NONE, ev.READ, ev.WRITE, ev.TIMER, ev.PERIODIC, ev.SIGNAL, ev.CHILD, ev.STAT, ev.IDLE, ev.PREPARE);
  is<number>(ev.CHECK, ev.EMBED, ev.FORK, ev.CLEANUP, ev.ASYNC, ev.CUSTOM, ev.ERROR, ev.MINPRI, ev.MAXPRI);
  is<number>(ev.RUN_NOWAIT, ev.RUN_ONCE, ev.BREAK_CANCEL, ev.BREAK_ONE, ev.BREAK_ALL);
  is<number>(ev.BACKEND_SELECT, ev.BACKEND_POLL, ev.BACKEND_EPOLL, ev.BACKEND_KQUEUE, ev.BACKEND_LINUXAIO);
  is<number>(ev.BACKEND_IOURING, ev.FLAG_AUTO, ev.FLAG_NOINOTIFY, ev.FLAG_NOENV, ev.FLAG_FORKCHECK);
  is<number>(ev.supportedBackends(), ev.recommendedBackends(), ev.embeddableBackends(), ev.time());
  is<string>(ev.backendName(1), ev.libevVersion);
  ev.sleep(1);
  is<number>(
    ev.forkProcess(() => 1),
    ev.forkProcess(() => {}),
  );
}

export async function loops() {
  using loop = new ev.Loop(ev.FLAG_AUTO);
  is<ev.Loop>(new ev.Loop(), ev.defaultLoop, loop.attach().detach());
  is<boolean>(loop.attached, loop.destroyed, loop.asyncContext);
  is<number>(loop.backend, loop.iteration, loop.depth, loop.pendingCount);
  is<number>(loop.ioCollectInterval, loop.timeoutCollectInterval);
  is<ev.Watcher[]>(loop.watchers());
  is<ev.ErrorHandler | null>(loop.onError);
  loop.ioCollectInterval = loop.timeoutCollectInterval = 0.1;
  loop.asyncContext = true;
  loop.onError = (error, watcher) => is<unknown>(error, watcher.stop().data);
  loop.onError = null;
  loop.onError = undefined;
  loop.invokePending();
  loop.verify();
  loop.loopFork();
  loop.feedFdEvent({ fd: 0 }, ev.READ);
  loop.destroy();
  const options: ev.WaitOptions = { fd: 0, events: ev.READ, timeout: 1, signal };
  for (const each of [loop, ev]) {
    is<boolean>(each.run(), each.run(ev.RUN_ONCE));
    is<number>(each.now(), await each.wait(options), await each.wait({ fd: null, timeout: null }));
    each.break();
    each.break(ev.BREAK_ALL);
    each.nowUpdate();
    each.suspend();
    each.resume();
    each.once(null, 0, 1, (revents) => is<number>(revents));
    each.once({ fd: 0 }, ev.READ, null, () => {});
  }
}

export async function watchers(watcher: ev.Watcher<Job>, descriptor: ev.DescriptorLike) {
  is<boolean>(watcher.active, watcher.pending, watcher.keepalive, watcher.hasRef(), watcher instanceof ev.Watcher);
  is<number>(watcher.priority, watcher.clearPending(), watcher.ref().unref().start().stop().data.id);
  is<ev.Loop>(watcher.loop);
  watcher.priority = 1;
  watcher.keepalive = false;
  watcher.callback = (each, revents) => is<number>(each.data.id, revents);
  watcher.callback = null;
  watcher.invoke(ev.CUSTOM);
  watcher.feedEvent();
  for await (const revents of watcher) is<number>(revents);

  using io = ev.io(descriptor, ev.READ, null);
  is<number>(io.set(0, ev.WRITE).fd, io.events);
  io.fd = descriptor;
  io.events = ev.READ;
  const timer = ev.timer(1, 1, (each) => each.again().again(1).set(1, 0));
  timer.repeat += timer.remaining;
  const reschedule: ev.Reschedule<ev.PeriodicWatcher> = (_, now) => new Date(now);
  is<number>(ev.periodic(new Date(), 0, reschedule, null).set(0, 1).set(0, 0, null).again().at);
  const exit = ev.child(child, false, null).set(1, true);
  is<number>(exit.pid, exit.rpid, exit.rstatus ?? 0, exit.exitCode ?? 0);
  is<string | null>(exit.signalCode);
  const stat = ev.stat(new URL('file:///'), 0, null).set(bytes, 1);
  is<Stats | null>(stat.attr, stat.prev, stat.stat());
  is<PathLike>(stat.path);
  stat.path = text;
  stat.interval += 1;
  ev.embed(new ev.Loop()).set(ev.defaultLoop).sweep();
  const wakeUp = ev.async(null);
  is<ev.AsyncHandle>(wakeUp.handle);
  is<boolean>(wakeUp.asyncPending, wakeUp.send(), ev.sendAsync(wakeUp.handle));
}

/** `data` is named as a type, and set after the factory has returned. */
export function dataSetLater(loop: ev.Loop) {
  const use = (data: Job) => data.tags.map((tag) => tag.length);
  ev.io<Job>(0, ev.READ, (each) => use(each.data)).data = job;
  ev.timer<Job>(1, 0, (each) => use(each.data), { start: false }).data = job;
  ev.periodic<Job>(
    0,
    1,
    (each) => each.data.id,
    (each) => use(each.data),
  ).data = job;
  ev.signal<Job>('SIGHUP', (each) => use(each.data)).data = job;
  ev.child<Job>(1, false, (each) => use(each.data)).data = job;
  ev.stat<Job>(text, 0, (each) => use(each.data)).data = job;
  ev.idle<Job>(({ data }) => use(data)).data = job;
  ev.prepare<Job>((each) => use(each.stop().data)).data = job;
  ev.check<Job>((each) => is<ev.CheckWatcher<Job>>(each)).data = job;
  ev.fork<Job>((each) => is<ev.Watcher<Job>>(each)).data = job;
  ev.cleanup<Job>((each) => is<ev.Watcher>(each)).data = job;
  ev.embed<Job>(loop, (each) => use(each.data)).data = job;
  ev.async<number>((each) => each.data++).data = 0;
  const byResult: ev.TimerWatcher<Job> = loop.timer(1, 0, (each) => use(each.data));
  const byParameter = loop.timer(1, 0, (each: ev.TimerWatcher<Job>) => use(each.data));
  const callback: ev.Callback<ev.IdleWatcher<Job>> = (each) => use(each.data);
  is<Job>(byResult.data, byParameter.data, loop.idle(callback).data);
  loop.timer(1, 0, (each) => (each.data = text)).data = 1;
  loop.timer<Job>(1, 0, (each) => {
    each.callback = (again) => use(again.data);
    new Set([byResult]).delete(each);
  });
  return <Data>(take: (data: Data) => void) => loop.timer<Data>(1, 0, (each) => take(each.data));
}

export function dataAsOption(loop: ev.Loop) {
  const options: ev.WatcherOptions<Job> = { start: true, priority: 1, keepalive: true, data: job, signal };
  is<ev.IoWatcher<Job>>(loop.io(0, ev.READ, (each) => each.data.id, options));
  is<ev.TimerWatcher<Job>>(loop.timer(1, 0, (each) => each.data.id, options));
  is<ev.PeriodicWatcher<Job>>(loop.periodic(0, 1, null, (each) => each.data.id, options));
  is<ev.SignalWatcher<Job>>(loop.signal(1, (each) => each.data.id, options));
  is<ev.ChildWatcher<Job>>(loop.child(1, false, (each) => each.data.id, options));
  is<ev.StatWatcher<Job>>(loop.stat(text, 0, (each) => each.data.id, options));
  is<ev.IdleWatcher<Job>>(loop.idle((each) => each.data.id, { data: job }));
  is<ev.PrepareWatcher<Job>>(loop.prepare((each) => each.data.id, options));
  is<ev.CheckWatcher<Job>>(loop.check((each) => each.data.id, options));
  is<ev.ForkWatcher<Job>>(loop.fork((each) => each.data.id, options));
  is<ev.CleanupWatcher<Job>>(loop.cleanup((each) => each.data.id, options));
  is<ev.EmbedWatcher<Job>>(loop.embed(loop, (each) => each.data.id, options));
  is<ev.AsyncWatcher<Job>>(loop.async((each) => each.data.id, options));
}

/** A factory that is wrapped, replaced or overridden. */
export class CountingLoop extends ev.Loop {
  override timer<Data>(
    after: number,
    repeat: number,
    callback: ev.Callback<ev.TimerWatcher<Data>> | null,
    options?: ev.WatcherOptions<Data>,
  ) {
    return super.timer(after, repeat, callback, options);
  }
  override signal<Data>(
    name: ev.Signal,
    callback: ev.Callback<ev.SignalWatcher<Data>> | null,
    options?: ev.WatcherOptions<Data>,
  ) {
    return super.signal(name, callback, options);
  }
}
export const forwardIo = (...args: Parameters<typeof ev.io>): ReturnType<typeof ev.io> => ev.io(...args);
export const forwardSignal = (...args: Parameters<typeof ev.signal>) => ev.signal(...args);
export const jobTimer = ev.timer<Job>;

enum Named {
  Stop = 'SIGTERM',
}
enum Numbered {
  Stop = 15,
}

export function signals(any: ev.Signal, ofNode: NodeJS.Signals, pattern: `SIG${string}`, mixed: 'SIGHUP' | 2) {
  const watcher = ev.signal(any, null).set(ofNode).set(pattern).set(mixed).set(text).set(Named.Stop).set(Numbered.Stop);
  watcher.set('term').set('SigInt').set('SIGRTMIN+1').set(`SIGRTMAX-${job.id}`).set(`SIG${text}`);
  watcher.set(text as string & { readonly brand: 'signal' });
  watcher.signum = 'SIGHUP';
  is<number>(watcher.signum);
  ev.defaultLoop.feedSignalEvent(any);
  [any, ofNode].forEach(ev.feedSignal);
  is<(name: ev.Signal) => void>(ev.feedSignal);
  return [
    <Name extends ev.Signal>(name: Name) => ev.signal(name, null),
    <Name extends NodeJS.Signals>(name: Name) => ev.signal(name, null),
    <Name extends string>(name: Name) => ev.feedSignal(name),
    <Table extends object>(name: keyof Table & string) => watcher.set(name),
  ];
}

export function descriptors(fd: number) {
  is<[number, number]>(net.pipe(), net.socketpair());
  is<number>(net.read(fd, bytes), net.read(fd, bytes, 0, 1), net.write(fd, bytes), net.write(fd, bytes, 0, 1));
  const endpoint: net.Endpoint = { host: text, port: 1, path: text };
  const listening: net.ListenOptions = { ...endpoint, backlog: 1 };
  is<number>(net.listen(listening), net.accept(fd), net.connect(endpoint));
  const { host, port, family, path }: net.SocketAddress = { ...net.localAddress(fd), ...net.remoteAddress(fd) };
  is<string | undefined>(host, path, family, port?.toFixed());
  net.finishConnect(fd);
  net.setNonblocking(fd, false);
  net.shutdown(fd, 'write');
  net.shutdown(fd, 1);
  net.close(fd);
}

export async function handles(loop: ev.Loop) {
  const options: net.HandleOptions = { loop, timeout: 1, maxReadBuffer: 1, allowHalfOpen: true };
  const handle = new net.Handle(0, options);
  const tls: net.StartTlsOptions = { isServer: true, key: text };
  is<Duplex>(
    handle
      .setTimeout(1, () => {})
      .setNoDelay(true)
      .setKeepAlive(true, 1)
      .ref()
      .unref()
      .resetAndDestroy(),
  );
  is<net.Handle>(await handle.startTls(), await handle.startTls(tls), await handle.startTls({ servername: text }));
  is<number>(handle.fd, handle.bytesRead, handle.bytesWritten);
  is<number | undefined>(handle.localPort, handle.remotePort, handle.timeout);
  is<string | undefined>(handle.localAddress, handle.remoteAddress, handle.remoteFamily, handle.address().address);
  is<'open' | 'readOnly' | 'writeOnly' | 'closed'>(handle.readyState);
  is<boolean>(handle.connecting, handle.loop.attached);
  is<TLSSocket | null>(handle.tls);
  is<string | null>(await handle.readLine(), await handle.readLine.bind(handle)());
  is<Buffer | null>(await handle.readChunk(1));
  is<Promise<unknown>>(handle.readJson());
  handle.on('timeout', () => handle.destroySoon());

  const target: net.TcpConnectOptions = { ...options, host: text, port: 1, path: text, signal, lookup };
  is<net.Handle[]>([await net.tcpConnect(target)], await Promise.all([target].map(net.tcpConnect)));
  const settings: net.TcpServerOptions = { ...options, port: 0, onError: (error) => is<Error>(error) };
  using server: net.TcpServer = net.tcpServer(settings, (each) => is<net.Handle>(each));
  is<net.StreamAddress>(server.ref().unref().address());
  server.close();
}

export function batches(loop: ev.Loop) {
  const options: net.BatchOptions = { loop, readSize: 1, ioUring: false };
  using batch = new net.Batch(options);
  const handlers: net.BatchHandlers = {
    onData: (buffer, offset, length) => is<boolean>(socket.write(buffer, offset, length), batch.ioUring),
    onDrain: () => socket.resume(),
    onError: (error) => is<Error>(error),
  };
  const socket: net.BatchSocket = batch.add(0, handlers);
  is<number>(socket.fd, socket.backlog);
  socket.pause();
  socket.close();
  socket.destroy();
  batch.flush();
  batch.close();
}

export async function anyEvent() {
  const options: ae.CondvarOptions<number> = { cb: (each) => is<number>(each.recv()) };
  const done: ae.Condvar<number> = ae.condvar(options);
  done.begin((each) => each.send(1));
  done.croak(new Error());
  done.cb = done.cb ?? null;
  is<boolean>(done.ready);
  is<number>(await done, await done.then((value) => value), await done.catch(() => 0), await done.finally(done.end));
  is<number>(ae.now(), ae.time(), ae.forkCall(async (a: number, b: string) => a + b.length, 1, text).recv());

  const cb = () => {};
  const io: ae.IoOptions = { fd: { fd: 0 }, poll: 'r', cb };
  const timer: ae.TimerOptions = { after: 1, interval: 1, cb };
  const onSignal: ae.SignalOptions = { signal: 'TERM', cb };
  const onExit: ae.ChildOptions = { pid: child, cb: (pid, status) => is<number>(pid, status ?? 0) };
  const idle: ae.IdleOptions = { cb };
  const shell: ae.DebugShellOptions = { path: text, trace: true, context: {} };
  is<ae.Guard>(ae.io(io), ae.timer(timer), ae.signal(onSignal), ae.child(onExit), ae.idle(idle), ae.debugShell(shell));
  using guard = ae.postDetect((model) => is<string>(model, ae.detect()));
  guard.cancel();

  const started: ae.Cancellable = { cancel() {} };
  const model: ae.Model = {
    timer: ({ after, interval }) => (after > interval ? started : guard),
    io: ({ fd, poll }) => ae.io({ fd, poll, cb }),
    signal: ae.signal,
    child: ae.child,
    idle: ae.idle,
    now: () => 0,
    nowUpdate: ae.nowUpdate,
    poll: () => true,
  };
  ae.registerModel(text, model);
  ae.registerModel(text, { timer: () => started });
  ae.postpone(cb);
  ae.setMaxForks(1);

  const levels: ae.LogLevel[] = [1, 'fatal', 'alert', 'critical', 'error', 'warn', 'note', 'info', 'debug', 'trace'];
  levels.push('emerg', 'exit', 'crit', 'err', 'die', 'warning', 'notice');
  is<boolean>(
    ae.log(1, text),
    ae.log('warn', new Error()),
    ae.log('debug', () => job),
  );
  ae.setVerbosity('info');

  is<ae.CommandInput>(text, bytes, { file: text }, { fd: 0 });
  is<ae.CommandOutput>(
    'buffer',
    'inherit',
    'ignore',
    (chunk) => is<Buffer>(chunk),
    { file: text, append: true },
    { fd: 1 },
  );
  const command: ae.CommandOptions = {
    stdin: text,
    stdout: 'buffer',
    stderr: 'ignore',
    cwd: text,
    env: {},
    maxBuffer: 1,
    signal,
  };
  const running: ae.Condvar<ae.CommandResult> = ae.runCmd([text], command);
  const { status, exitCode, signalCode, stdout, stderr } = await running;
  is<number | null>(status, exitCode, signalCode?.length ?? null);
  is<Buffer>(stdout, stderr);
}
