// A daemon that blocks in run(), and keeps workers serving one socket. SIGHUP replaces them, and SIGTERM ends all.
//
//   systemd-socket-activate --listen 8000 node dist/examples/supervisor.js WORKERS [COMMAND...]
//
// It takes the socket by LISTEN_FDS, and reports on NOTIFY_SOCKET. A worker gets the socket as descriptor 3, writes a
// byte to descriptor 4 when it is ready, and on SIGTERM finishes its connections. The default one answers a line.
import * as ev from 'node-ev';
import { Handle, tcpServer, udpSocket } from 'node-ev/net';

const LISTENER = 3;
const CHANNEL = 4;
const FIRST_DELAY = 0.5;
const LONGEST_DELAY = 3600;
/** A worker that has lived this long makes up for the failures before it. */
const HEALTHY_SECONDS = 60;
const GRACE_SECONDS = 30;

function work(): void {
  const server = tcpServer({ fd: LISTENER, timeout: GRACE_SECONDS }, (handle) => {
    handle.readLine((error, line) => error ?? handle.end(`${process.pid} ${line}\n`));
  });
  ev.signal('SIGTERM', () => server.close(), { keepalive: false });
  const channel = new Handle(CHANNEL).unref();
  channel.write('.');
  // It ends when the supervisor does.
  channel.readLine(() => server.close());
}

function openNotifier(address: string | undefined): (state: string) => void {
  if (!address) return () => {};
  const socket = udpSocket({ path: '', onError: (error) => console.error(error.message) }, () => {}).unref();
  return (state) => socket.send(state, { path: address.replace(/^@/, '\0') });
}

/** The place of one worker. While that is being replaced, the old one goes on until the new one is ready. */
class Slot {
  isReady = false;
  private readonly launch: (onExit: ev.Callback<ev.SpawnedWatcher>) => ev.SpawnedWatcher;
  private readonly onReady: () => void;
  private readonly restart = ev.timer(0, 0, () => this.start(), { start: false });
  /** Each has the timer that kills it if it ignores SIGTERM. */
  private readonly workers = new Map<ev.SpawnedWatcher, ev.TimerWatcher>();
  private newest: ev.SpawnedWatcher | null = null;
  private failures = 0;

  constructor(launch: Slot['launch'], onReady: () => void) {
    this.launch = launch;
    this.onReady = onReady;
  }

  start(): void {
    this.restart.stop();
    this.isReady = false;
    this.newest = null;
    const startedAt = ev.monotonicNow();
    try {
      this.adopt(this.launch((worker) => this.onExit(worker, ev.monotonicNow() - startedAt)));
    } catch (error) {
      this.backOff((error as Error).message);
    }
  }

  stop(): void {
    this.restart.stop();
    this.newest = null;
    this.retireOlder();
  }

  private adopt(worker: ev.SpawnedWatcher): void {
    this.newest = worker;
    this.workers.set(
      worker,
      ev.timer(GRACE_SECONDS, 0, () => worker.kill('SIGKILL'), { start: false }),
    );
    const channel = new Handle(worker.stdio[CHANNEL] as number).unref();
    channel.readChunk(1, (_error, byte) => {
      if (!byte) return channel.destroy();
      channel.resume();
      if (worker !== this.newest) return;
      console.log(`worker ${worker.pid} is ready`);
      this.isReady = true;
      this.retireOlder();
      return this.onReady();
    });
  }

  private retireOlder(): void {
    for (const [worker, killer] of this.workers) {
      if (worker === this.newest || killer.active) continue;
      worker.kill('SIGTERM');
      killer.start();
    }
  }

  private onExit(worker: ev.SpawnedWatcher, lifetime: number): void {
    const news = `worker ${worker.pid} ended with ${worker.signalCode ?? worker.exitCode}`;
    this.workers.get(worker)?.stop();
    this.workers.delete(worker);
    if (worker !== this.newest) {
      console.log(news);
      return;
    }
    if (lifetime >= HEALTHY_SECONDS) this.failures = 0;
    this.backOff(news);
  }

  private backOff(cause: string): void {
    const delay = Math.min(FIRST_DELAY * 2 ** this.failures++, LONGEST_DELAY);
    console.log(`${cause}; the next starts in ${delay} s`);
    this.restart.set(delay, 0).start();
  }
}

function supervise(count: number, command: string[]): void {
  // These are meant for this process alone.
  const { LISTEN_FDS, LISTEN_PID, LISTEN_FDNAMES, NOTIFY_SOCKET, ...env } = process.env;
  if (!(Number.isInteger(count) && count > 0) || LISTEN_FDS !== '1' || LISTEN_PID !== String(process.pid)) {
    console.error('Usage: supervisor WORKERS [COMMAND...], with one socket by LISTEN_FDS and LISTEN_PID');
    process.exit(2);
  }
  const notify = openNotifier(NOTIFY_SOCKET);
  const launch: Slot['launch'] = (onExit) =>
    ev.spawn(command, { env, stdio: ['ignore', 'inherit', 'inherit', LISTENER, 'pipe'] }, onExit);
  const onReady = (): unknown => slots.every(({ isReady }) => isReady) && notify('READY=1');
  const slots: Slot[] = Array.from({ length: count }, () => new Slot(launch, onReady));

  const reload = ev.signal('SIGHUP', () => {
    notify(`RELOADING=1\nMONOTONIC_USEC=${Math.round(ev.monotonicNow() * 1e6)}`);
    for (const slot of slots) slot.start();
  });
  const stop = (): void => {
    notify('STOPPING=1');
    // Not stopped, or a late SIGHUP would end the process ahead of its workers.
    reload.unref().callback = null;
    for (const slot of slots) slot.stop();
  };
  for (const signal of ['SIGTERM', 'SIGINT']) ev.signal(signal, stop, { keepalive: false });
  for (const slot of slots) slot.start();
}

const [first, ...command] = process.argv.slice(2);
if (first === '--worker') work();
else supervise(Number(first), command.length > 0 ? command : [process.execPath, process.argv[1], '--worker']);
ev.run();
