// A scenario that uses each type of C watcher and each entry of the table. For `expectInEveryMode`.
import ev from 'node-ev';

export function everyType({ ev, net, loop, log, input }) {
  const c = require(input.probe)(input.addon, loop);
  const { SIGUSR2 } = require('node:os').constants.signals;
  const [near, far] = net.socketpair();
  const steps = [
    (next) => net.write(far, Buffer.from('x')) && c.io(near, ev.READ, next),
    (next) => c.io(far, ev.READ, next).feedFd(far, ev.READ),
    (next) => c.timer(0.001, 0, next),
    (next) => c.make('timer', next).set(500, 0.001).again(),
    (next) => c.periodic(0, 0.001, next),
    (next) => c.signal(SIGUSR2, next) && process.kill(process.pid, SIGUSR2),
    (next) => c.signal(SIGUSR2, next).feedSignal(SIGUSR2),
    (next) => c.child(c.loop.spawn(), 0, next),
    (next) => c.idle(next),
    (next) => c.prepare(next),
    (next) => c.check(next) && c.timer(0, 0, () => {}),
    (next) => c.fork(next).loopFork(),
    (next) => c.async(next).send(),
    (next) => c.make('idle', next).feed(ev.CUSTOM),
    (next) => c.make('idle', next).once(-1, 0, 0),
    () => {
      const timer = c.timer(500, 0, () => log('never')).suspend();
      log([Math.round(timer.remaining()), timer.resume().feed(ev.CUSTOM).pending(), timer.clear(), timer.pending()]);
      timer.unref().verify().nowUpdate().setUserdata().break(ev.BREAK_CANCEL).invokePending();
      log([timer.run(ev.RUN_NOWAIT), timer.ref().stop().isUserdata()]);
      const ours = [timer.now(), timer.depth(), timer.iteration(), timer.backend(), timer.pendingCount()];
      log(`${ours}` === `${[loop.now(), loop.depth, loop.iteration, loop.backend, loop.pendingCount]}`);
      const periodic = c.periodic(2 ** 32, 0, () => log('never'));
      log([periodic.at(), periodic.stop().active()]);
      const before = timer.time();
      log([Math.abs(before - ev.time()) < 1, timer.sleep(0.002).time() - before > 0.0019]);
    },
  ];
  const next = (watcher, revents) => {
    log([revents, watcher.active()]);
    watcher.stop();
    steps.shift()(next);
  };
  steps.shift()(next);
}

export const EVERY_TYPE_LOG = [
  [ev.READ, 1],
  [ev.READ, 1],
  [ev.TIMER, 0],
  ...['TIMER', 'PERIODIC', 'SIGNAL', 'SIGNAL', 'CHILD', 'IDLE', 'PREPARE', 'CHECK', 'FORK', 'ASYNC'].map((name) => [
    ev[name],
    1,
  ]),
  [ev.CUSTOM, 0],
  [ev.TIMER, 0],
  [500, 1, ev.CUSTOM, 0],
  [0, 1],
  true,
  [2 ** 32, 0],
  [true, true],
];
