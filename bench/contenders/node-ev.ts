// Variants: `blocking` in run(), `attached` to Node's loop, and attached with `context` for AsyncLocalStorage.
import { isMainThread } from 'node:worker_threads';
import { type AsyncHandle, defaultLoop, READ, RUN_NOWAIT, sendAsync, type TimerWatcher } from 'node-ev';
import * as net from 'node-ev/net';
import { idleTask, type Repeat } from '../tasks/idle.js';
import { type MakeTimer, precisionTask } from '../tasks/precision.js';
import { type Driver, nodeDriver, runProgram, variant } from '../tasks/program.js';
import { READ_BYTES, type Sockets, serverTasks, TIMEOUT_SECONDS } from '../tasks/server.js';
import { type Timeouts, timeoutsTask, timerTasks } from '../tasks/timers.js';
import { answerWakeUps, type Line, wakeUpTask } from '../tasks/wake-up.js';

const loop = defaultLoop;
const { read, write } = net;
const isBlocking = variant === 'blocking';
loop.asyncContext = variant === 'context';

const blockingDriver: Driver = {
  async until(start) {
    start(() => loop.break());
    loop.run();
  },
  turn: async () => loop.run(RUN_NOWAIT),
};
const driver = isBlocking ? blockingDriver : nodeDriver;

const timers: Timeouts<TimerWatcher> = {
  start: (milliseconds, callback) => loop.timer(milliseconds / 1000, 0, callback),
  startTimeout: (milliseconds, callback) => loop.timer(milliseconds / 1000, milliseconds / 1000, callback),
  reset: (timer) => timer.again(),
  stop: (timer) => timer.stop(),
  countActive: (all) => all.reduce((count, timer) => count + Number(timer.active), 0),
};

const input = Buffer.alloc(READ_BYTES);

const sockets: Sockets<number> = {
  serve(fd, pair, onToken, onTimeout) {
    const timeout = loop.timer(TIMEOUT_SECONDS, TIMEOUT_SECONDS, onTimeout);
    loop.io(fd, READ, () => {
      const length = read(fd, input);
      timeout.again();
      for (let i = 0; i < length; i++) onToken(pair, input[i]);
    });
  },
  writer: (fd) => fd,
  write: (fd, bytes) => write(fd, bytes),
};

const makeTimer: MakeTimer = (milliseconds, callback) => {
  const timer = loop.timer(0, 0, callback, { start: false });
  return () => {
    loop.nowUpdate();
    timer.set(milliseconds / 1000, 0).start();
  };
};

const repeat: Repeat = (step) => {
  loop.idle((watcher) => {
    if (!step()) watcher.stop();
  });
};

const line: Line<AsyncHandle> = {
  listen: (_port, onWake) => loop.async(onWake).handle,
  wake: (_port, handle) => sendAsync(handle),
  wait: () => isBlocking && loop.run(),
};

if (isMainThread) {
  runProgram({
    ...timerTasks(driver, timers),
    ...serverTasks(driver, sockets),
    timeouts: timeoutsTask(driver, timers),
    precision: precisionTask(driver, makeTimer),
    idle: idleTask(driver, repeat),
    'wake-up': wakeUpTask(driver, line),
  });
} else {
  answerWakeUps(line);
}
