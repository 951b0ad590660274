// Variants: `blocking` in run(), `attached` to Node's loop, and attached with `context` for AsyncLocalStorage.
// With `urgent-` before it, the loop preempts; with `on-slow-`, it times its callbacks; with `spin-`, it spins.
import { isMainThread } from 'node:worker_threads';
import {
  type AsyncHandle,
  defaultLoop,
  type IoWatcher,
  MAXPRI,
  READ,
  sendAsync,
  type TimerWatcher,
  WRITE,
} from 'node-ev';
import * as net from 'node-ev/net';
import { idleTask, type Repeat } from '../tasks/idle.js';
import { type Keyed, keyedTasks } from '../tasks/keyed.js';
import { type MakeTimer, precisionTask } from '../tasks/precision.js';
import { nodeDriver, runProgram, variant } from '../tasks/program.js';
import { remoteTask } from '../tasks/remote.js';
import { READ_BYTES, serverTasks } from '../tasks/server.js';
import { type Spawn, spawnTask } from '../tasks/spawn.js';
import { LOOPBACK, type Tcp, tcpTasks } from '../tasks/tcp.js';
import { type Timeouts, timeoutsTask, timerTasks } from '../tasks/timers.js';
import { urgentTask } from '../tasks/urgent.js';
import { answerWakeUps, type Line, wakeUpTask } from '../tasks/wake-up.js';
import { blockingDriver, socketsOn } from './on-loop.js';

const loop = defaultLoop;
const { read, write } = net;
const isBlocking = variant.endsWith('blocking');
if (variant.startsWith('urgent')) loop.preemptInterval = 0.0001;
if (variant.startsWith('on-slow')) loop.onSlow = () => {};
if (variant.startsWith('spin')) loop.spinTime = 0.0001;
loop.asyncContext = variant === 'context';

const driver = isBlocking ? blockingDriver : nodeDriver;

const timers: Timeouts<TimerWatcher> = {
  start: (milliseconds, callback) => loop.timer(milliseconds / 1000, 0, callback),
  startTimeout: (milliseconds, callback) => loop.timer(milliseconds / 1000, milliseconds / 1000, callback),
  reset: (timer) => timer.again(),
  stop: (timer) => timer.stop(),
  countActive: (all) => all.reduce((count, timer) => count + Number(timer.active), 0),
};

function openKeyed(): Keyed {
  const timeouts = loop.timeouts(() => {});
  const set = (key: number, milliseconds: number) => timeouts.set(key, milliseconds / 1000);
  return { set, pushBack: set, delete: (key) => timeouts.delete(key), size: () => timeouts.size };
}

const input = Buffer.alloc(READ_BYTES);
/** As much as Node reads at once, so that a backlog of requests takes no more iterations here than there. */
const echoInput = Buffer.alloc(64 * 1024);

const sockets = socketsOn(loop);

function echoOn(fd: number, priority: number): void {
  const onReadable = (watcher: IoWatcher) => {
    const length = read(fd, echoInput);
    if (length > 0) write(fd, echoInput, 0, length);
    else if (length === 0) hangUp(watcher);
  };
  loop.io(fd, READ, onReadable, { priority });
}

async function listen(priority: number): Promise<number> {
  const fd = net.listen({ host: LOOPBACK });
  loop.io(fd, READ, () => {
    const accepted = net.accept(fd);
    if (accepted >= 0) echoOn(accepted, priority);
  });
  return net.localAddress(fd).port as number;
}

function hangUp(watcher: IoWatcher): void {
  watcher.stop();
  net.close(watcher.fd);
}

const tcp: Tcp<IoWatcher> = {
  listen: () => listen(0),
  connect(port, onOpen, onData) {
    const fd = net.connect({ host: LOOPBACK, port });
    loop.io(fd, WRITE, (watcher) => {
      net.finishConnect(fd);
      watcher.callback = () => onData(read(fd, input), input);
      watcher.events = READ;
      onOpen(watcher);
    });
  },
  write: (watcher, bytes) => write(watcher.fd, bytes),
  close: hangUp,
};

function timersOf(priority: number): MakeTimer {
  return (milliseconds, callback) => {
    const timer = loop.timer(0, 0, callback, { start: false, priority });
    return () => {
      loop.nowUpdate();
      timer.set(milliseconds / 1000, 0).start();
    };
  };
}

const repeat: Repeat = (step) => {
  loop.idle((watcher) => {
    if (!step()) watcher.stop();
  });
};

const spawn: Spawn = (file, onExit) =>
  loop.spawn([file], { stdio: ['ignore', 'ignore', 'ignore'] }, ({ exitCode }) => onExit(exitCode));

const line: Line<AsyncHandle> = {
  listen: (_port, onWake) => loop.async(onWake).handle,
  wake: (_port, handle) => sendAsync(handle),
  wait: () => isBlocking && loop.run(),
};

if (isMainThread) {
  runProgram({
    ...timerTasks(driver, timers),
    ...serverTasks(driver, sockets),
    ...tcpTasks(driver, tcp),
    ...keyedTasks(openKeyed, (action) => loop.timer(0, 0, action)),
    remote: remoteTask(tcp.listen),
    timeouts: timeoutsTask(driver, timers),
    precision: precisionTask(driver, timersOf(0)),
    urgent: urgentTask(driver, sockets, { makeTimer: timersOf(MAXPRI), listen: () => listen(MAXPRI) }),
    spawn: spawnTask(driver, spawn),
    idle: idleTask(driver, repeat),
    'wake-up': wakeUpTask(driver, line),
  });
} else {
  answerWakeUps(line);
}
