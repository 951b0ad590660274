// Runs the programs of a JSON file on node-ev and prints their traces. reference.c is its twin.
// Given the probe addon and a number n, every n-th watcher is a C watcher, and the loop is driven from C.
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import probe from '../capi/probe.cjs';
import { throughC } from './c-watcher.mjs';
import { KINDS } from './programs.mjs';

const WALL_START = 2 ** 32;
const PAIRS = 3;
const ITERATIONS_PER_STEP = 5;
const SIGNALS = ['SIGUSR2', 'SIGHUP'];
const FED_EVENTS = [ev.NONE, ev.READ, ev.WRITE, ev.TIMER, ev.CUSTOM];
const STOPPED = { start: false };
const UNCOUNTED = { keepalive: false };
const buffer = Buffer.alloc(4096);
const [file, flags, addon, cEvery] = process.argv.slice(2);

/** None of these may change a trace. The interval is longer than any program. */
const PLACES = {
  attached: (loop) => loop.attach(),
  embedded: (loop) => Object.assign(loop, { preemptInterval: 1e6 }) && ev.embed(loop),
};

function trace({ kinds, scripts }) {
  const lines = [];
  const log = (...fields) => lines.push(fields.join(' '));
  let clock = 0;
  const tick = (seconds) => {
    clock += seconds;
    process.env.VIRTUAL_TIME = clock;
  };
  tick(0);

  const loop = new ev.Loop(Number(flags) | ev.FLAG_NOENV);
  PLACES[process.env.CONFORMANCE_PLACE]?.(loop);
  const c = addon && throughC(probe(addon, loop));
  const controls = c?.controls ?? loop;
  let fuel = 0;
  let nextScript = 1;
  // Time passes and every run ends; nothing blocks; no signal has its default action.
  loop.prepare(() => {
    tick(1);
    if (--fuel < 0) loop.break(ev.BREAK_ALL);
  }, UNCOUNTED);
  loop.idle(null, { ...UNCOUNTED, priority: ev.MINPRI });
  for (const signal of SIGNALS) loop.signal(signal, null, { ...UNCOUNTED, priority: ev.MINPRI });
  const fds = Array.from({ length: PAIRS }, () => net.socketpair()).flat();
  const socketOf = kinds.map(() => 0);

  const settle = () => {
    for (const watcher of watchers) watcher.settle?.();
  };
  const callback = (watcher, revents) => {
    settle();
    log('fire', watcher.data, KINDS[kinds[watcher.data]], revents, Number(watcher.active), 'depth', controls.depth);
    for (const step of scripts[nextScript++] ?? []) perform(step, watcher);
  };
  const settings = { io: [fds[0], ev.READ], timer: [1, 0], periodic: [0, 2, null], signal: [SIGNALS[0]] };
  const watchers = kinds.map((index, data) => {
    const [kind, given] = [KINDS[index], settings[KINDS[index]] ?? []];
    if (c && data % Number(cEvery) === 0) return c.make(kind, given, callback, data);
    return loop[kind](...given, callback, { ...STOPPED, data });
  });

  const is = (watcher, kind) => KINDS[kinds[watcher.data]] === kind;
  const interval = (y) => Math.max((y % 6) - 2, 0);
  const timeOf = (watcher) => {
    if (is(watcher, 'timer')) return watcher.remaining;
    return is(watcher, 'periodic') && watcher.active ? watcher.at - WALL_START : 0;
  };
  const steps = {
    start: (watcher) => watcher.start(),
    stop: (watcher) => watcher.stop(),
    set(watcher, x, y) {
      if (is(watcher, 'io')) {
        socketOf[watcher.data] = x % fds.length;
        watcher.set(fds[x % fds.length], y % 4);
      }
      if (is(watcher, 'timer')) watcher.set((x % 6) - 1, interval(y));
      if (is(watcher, 'periodic')) watcher.set(interval(y) ? x % 3 : WALL_START + clock + (x % 6) - 1, interval(y));
      if (is(watcher, 'signal')) watcher.set(SIGNALS[x % 2]);
    },
    again: (watcher) => watcher.again?.(),
    repeat: (watcher, _x, y) => is(watcher, 'timer') && Object.assign(watcher, { repeat: interval(y) }),
    priority: (watcher, x) => Object.assign(watcher, { priority: (x % 5) - 2 }),
    keepalive: (watcher, x) => Object.assign(watcher, { keepalive: x % 3 === 0 }),
    feed: (watcher, x) => watcher.feedEvent(FED_EVENTS[x % FED_EVENTS.length]),
    feedFd: (_watcher, x, y) => controls.feedFdEvent(fds[x % fds.length], y % 4),
    feedSignal: (_watcher, x) => controls.feedSignalEvent(SIGNALS[x % 2]),
    clear: (watcher) => log('cleared', watcher.clearPending()),
    write: (_watcher, x) => net.write(fds[x % fds.length], buffer, 0, 1),
    drain: (_watcher, x) => log('read', net.read(fds[x % fds.length], buffer)),
    reopen(_watcher, x) {
      const pair = x % PAIRS;
      const users = watchers.filter((each) => is(each, 'io') && each.active && socketOf[each.data] >> 1 === pair);
      for (const each of users) each.stop();
      for (const fd of fds.slice(2 * pair, 2 * pair + 2)) fs.closeSync(fd);
      log('same numbers', Number(net.socketpair().every((fd, side) => fd === fds[2 * pair + side])));
      for (const each of users) each.start();
    },
    kill: () => process.kill(process.pid, SIGNALS[0]),
    send: () => watchers.map((each) => each.send?.()),
    tick: (_watcher, x) => tick(x % 4),
    query(watcher) {
      const states = watchers.map((each) => Number(each.active) + 2 * Number(each.pending)).join('');
      log(
        'state',
        states,
        controls.pendingCount,
        controls.depth,
        controls.iteration,
        controls.now() - WALL_START,
        timeOf(watcher),
      );
    },
    invoke: (watcher) => watcher.invoke(ev.CUSTOM),
    invokePending: () => controls.invokePending(),
    break: (_watcher, x) => controls.break(x % 3),
    run: (_watcher, x) => log('ran', x % 4, Number(controls.run(x % 4)), controls.iteration),
    nowUpdate: () => controls.nowUpdate(),
    suspend: () => controls.suspend(),
    resume: () => controls.resume(),
    loopFork: () => controls.loopFork(),
  };
  const perform = ([name, index, x, y], self) => {
    const watcher = index < 0 ? self : watchers[index];
    log(name, watcher.data, x, y);
    steps[name](watcher, x, y);
    settle();
  };

  for (const step of scripts[0]) {
    fuel = ITERATIONS_PER_STEP;
    perform(step, null);
  }
  nextScript = scripts.length;
  for (const watcher of watchers) if (!is(watcher, 'cleanup')) watcher.stop();
  log('destroy');
  for (const watcher of watchers) watcher.callback = (_, revents) => log('cleanup', watcher.data, revents);
  loop.destroy();
  for (const fd of fds) fs.closeSync(fd);
  return `${lines.join('\n')}\n\n`;
}

const traces = JSON.parse(fs.readFileSync(file, 'utf8')).map(trace);
delete process.env.VIRTUAL_TIME;
process.stdout.write(traces.join(''));
