// Variants: `plain` sockets with 'data' events, `onread`, and `writesync`, which also writes past `net`.

import { spawn } from 'node:child_process';
import { writeSync } from 'node:fs';
import { connect, createServer, type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { isMainThread } from 'node:worker_threads';
import { httpTask } from '../tasks/http.js';
import { idleTask, type Repeat } from '../tasks/idle.js';
import { idleSocketsTask } from '../tasks/idle-sockets.js';
import { type Keyed, keyedTasks } from '../tasks/keyed.js';
import { listenOn } from '../tasks/listen.js';
import { type MakeTimer, precisionTask } from '../tasks/precision.js';
import { nodeDriver, runProgram, variant } from '../tasks/program.js';
import { remoteTask } from '../tasks/remote.js';
import { READ_BYTES, type Sockets, serverTasks, TIMEOUT_SECONDS } from '../tasks/server.js';
import { spawnTask } from '../tasks/spawn.js';
import { LOOPBACK, type Tcp, tcpTasks } from '../tasks/tcp.js';
import { type Timeouts, timeoutsTask, timerTasks } from '../tasks/timers.js';
import { urgentTask } from '../tasks/urgent.js';
import { answerWakeUps, type Line, wakeUpTask } from '../tasks/wake-up.js';

const timers: Timeouts<NodeJS.Timeout> = {
  start: (milliseconds, callback) => setTimeout(callback, milliseconds),
  startTimeout: (milliseconds, callback) => setTimeout(callback, milliseconds),
  reset: (timer) => timer.refresh(),
  stop: (timer) => clearTimeout(timer),
  countActive: () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length,
};

function openKeyed(count: number): Keyed {
  const all: NodeJS.Timeout[] = new Array(count).fill(null);
  const onTimeout = () => {};
  return {
    set(key, milliseconds) {
      all[key] = setTimeout(onTimeout, milliseconds);
    },
    pushBack: (key) => all[key].refresh(),
    delete: (key) => clearTimeout(all[key]),
    size: () => timers.countActive(all),
  };
}

const input = Buffer.alloc(READ_BYTES);

const serve: Sockets<unknown>['serve'] = (fd, pair, onToken, onTimeout) => {
  const timeout = setTimeout(onTimeout, TIMEOUT_SECONDS * 1000);
  const onRead = (length: number, bytes: Uint8Array) => {
    timeout.refresh();
    for (let i = 0; i < length; i++) onToken(pair, bytes[i]);
    return true;
  };
  const options = { fd, readable: true, writable: false };
  if (variant === 'plain') new Socket(options).on('data', (bytes) => onRead(bytes.length, bytes));
  else new Socket({ ...options, onread: { buffer: input, callback: onRead } } as SocketConstructorOpts).resume();
};

const sockets: Sockets<Socket> = {
  serve,
  writer: (fd) => new Socket({ fd, readable: false, writable: true }),
  write: (socket, bytes) => socket.write(bytes),
};

const bareWrites: Sockets<number> = { serve, writer: (fd) => fd, write: (fd, bytes) => writeSync(fd, bytes) };

/** `net` offers no `onread` for the sockets that a server accepts, so only the clients have it. */
const tcp: Tcp<Socket> = {
  listen: () =>
    listenOn(createServer({ noDelay: true }, (socket) => socket.on('data', (bytes) => socket.write(bytes)))),
  connect(port, onOpen, onData) {
    const onread = variant === 'plain' ? undefined : { buffer: input, callback: onData as OnReadOpts['callback'] };
    const socket = connect({ host: LOOPBACK, port, noDelay: true, onread }, () => onOpen(socket));
    if (onread === undefined) socket.on('data', (bytes) => onData(bytes.length, bytes));
  },
  write: (socket, bytes) => socket.write(bytes),
  close: (socket) => socket.destroy(),
};

const makeTimer: MakeTimer = (milliseconds, callback) => {
  let timer: NodeJS.Timeout | undefined;
  return () => {
    timer = timer?.refresh() ?? setTimeout(callback, milliseconds);
  };
};

const repeat: Repeat = (step) => {
  setImmediate(function again() {
    if (step()) setImmediate(again);
  });
};

const line: Line<null> = {
  listen(port, onWake) {
    port.on('message', onWake);
    return null;
  },
  wake: (port) => port.postMessage(0),
};

if (isMainThread) {
  runProgram({
    ...timerTasks(nodeDriver, timers),
    ...serverTasks<Socket | number>(nodeDriver, variant === 'writesync' ? bareWrites : sockets),
    ...tcpTasks(nodeDriver, tcp),
    ...keyedTasks(openKeyed, setImmediate),
    http: httpTask(listenOn),
    remote: remoteTask(tcp.listen),
    'idle-sockets': idleSocketsTask((fd, onData) => new Socket({ fd }).on('data', onData)),
    timeouts: timeoutsTask(nodeDriver, timers),
    precision: precisionTask(nodeDriver, makeTimer),
    urgent: urgentTask(nodeDriver, sockets, { makeTimer, listen: tcp.listen }),
    spawn: spawnTask(nodeDriver, (file, onExit) => spawn(file, { stdio: 'ignore' }).on('exit', onExit)),
    idle: idleTask(nodeDriver, repeat),
    'wake-up': wakeUpTask(nodeDriver, line),
  });
} else {
  answerWakeUps(line);
}
