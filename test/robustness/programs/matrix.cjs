// Calls every public member, in every state, with wrong values. Prints each call that broke the rules.
const fs = require('node:fs');
const { inspect, isDeepStrictEqual } = require('node:util');
const ev = require('node-ev');
const net = require('node-ev/net');
const { FAR, KINDS, SETTINGS, answer, idleChild, newInnerLoop } = require('./common.cjs');
const { attempt, counts, isClass, membersOf, problems, show } = require('./judge.cjs');
const { crossAnyEvent } = require('./matrix-anyevent.cjs');
const { crossNet, crossStreams } = require('./matrix-net.cjs');
const { WRONG_VALUES, applySpoiling, spoil } = require('./wrong-values.cjs');

const STATES = ['stopped', 'active', 'pending', 'in its callback', 'destroyed'];
const OPTIONS = { start: true, priority: 1, keepalive: false, data: 1, signal: undefined };
const OWN_OPTIONS = { timer: { keepPhase: true }, periodic: { catchUp: true }, stat: { follow: true } };
const noop = () => {};
let own;

/** Valid arguments. A member that is not listed gets as many `undefined` as it declares. */
function validArguments(name, kind, action) {
  if (name === 'set') return SETTINGS[kind](own);
  if (KINDS.includes(name)) return [...SETTINGS[name](own), noop, { ...OPTIONS, ...OWN_OPTIONS[name] }];
  const listed = {
    run: [ev.RUN_NOWAIT],
    break: [ev.BREAK_ONE],
    once: [own.fd, ev.READ, FAR, noop],
    wait: [{ fd: own.fd, events: ev.READ, timeout: FAR, signal: undefined }],
    timeouts: [noop, { priority: 1, keepalive: false }],
    feedFdEvent: [own.fd, ev.READ],
    feedSignalEvent: ['SIGUSR2'],
    invoke: [ev.CUSTOM],
    feedEvent: [ev.CUSTOM],
    again: [FAR],
    sleep: [0],
    spawn: [['true'], { cwd: '.', env: undefined, detached: false, stdio: [], pty: undefined, keepalive: false }, noop],
  };
  return listed[name] ?? Array.from({ length: action.length });
}

function newWatcher(loop, kind, callback) {
  // Not keepalive, so that no `run` can block.
  return loop[kind](...SETTINGS[kind](own), callback, { keepalive: false });
}

function resetDefaultLoop() {
  for (const watcher of ev.defaultLoop.watchers()) watcher.stop();
  ev.defaultLoop.invokePending();
}

/** Calls `body` with a new watcher in `state`. Its loop must still turn afterwards. */
function inState(state, kind, loop, body) {
  let inCallback = noop;
  const watcher = newWatcher(loop, kind, () => {
    const once = inCallback;
    inCallback = noop;
    once(watcher);
  });
  if (state === 'stopped') watcher.stop();
  if (state === 'destroyed') loop.destroy();
  if (state === 'pending' || state === 'in its callback') watcher.feedEvent(ev.CUSTOM);
  if (state === 'in its callback') {
    inCallback = body;
    loop.invokePending();
  } else {
    body(watcher);
  }
  inspect([watcher, loop]);
  if (loop.destroyed) return;
  attempt(noop, () => loop.resume());
  loop.run(ev.RUN_NOWAIT);
  loop.verify();
  if (loop === ev.defaultLoop) resetDefaultLoop();
  else loop.destroy();
}

function snapshot(watcher) {
  const { active, pending, priority, keepalive, callback, loop } = watcher;
  return [
    active,
    pending,
    priority,
    keepalive,
    callback,
    loop.destroyed || [loop.pendingCount, loop.watchers().length],
  ];
}

/** A refused call must change nothing, so one watcher serves until a call succeeds. */
function crossMember({ name, action }, { kind, states, newLoop, selfOf, allows = () => true }) {
  counts.members++;
  const valid = validArguments(name, kind, action);
  for (const state of states) {
    const cases = [{}, ...spoil(valid)].filter(allows);
    while (cases.length > 0) {
      inState(state, kind, newLoop(), (watcher) => {
        const before = snapshot(watcher);
        while (cases.length > 0) {
          const spoiling = cases.pop();
          const describe = () => `${kind}, ${state}: ${String(name)} ${show(spoiling)}`;
          if (attempt(describe, () => action.apply(selfOf(watcher), applySpoiling(valid, spoiling)))) return;
          if (!isDeepStrictEqual(snapshot(watcher), before)) return problems.push(`${describe()} failed halfway`);
        }
      });
    }
  }
}

const newLoop = () => new ev.Loop(ev.FLAG_NOINOTIFY);

function crossClass(kind, selfOf) {
  const loop = newLoop();
  const sample = selfOf(newWatcher(loop, kind, noop));
  const proto = Object.getPrototypeOf(sample);
  const strangers = [...WRONG_VALUES, proto, Object.create(proto), sample === loop ? loop.idle(noop).stop() : loop];
  for (const member of membersOf(sample)) {
    crossMember(member, { kind, states: STATES, newLoop, selfOf });
    const valid = validArguments(member.name, kind, member.action);
    for (const self of strangers) {
      const describe = () => `${kind}: ${String(member.name)} of ${show([self])}`;
      attempt(describe, () => member.action.apply(self, valid));
    }
  }
  loop.destroy();
}

/** By state, how to get timeouts into it and call `body` there. Key 1 is set in all but the first two. */
const TIMEOUTS_STATES = {
  empty: (_loop, body) => body(),
  destroyed: (loop, body, timeouts) => timeouts.set(1, FAR) && body(loop.destroy()),
  waiting: (_loop, body, timeouts) => timeouts.set(1, FAR) && body(),
  suspended: (loop, body, timeouts) => timeouts.set(1, FAR) && body(loop.suspend()),
  'in its callback': (loop, _body, timeouts) => {
    timeouts.set(0, 0).set(1, 0);
    while (timeouts.has(0)) loop.run(ev.RUN_NOWAIT);
  },
};

function crossTimeouts() {
  const sample = ev.timeouts(noop);
  const proto = Object.getPrototypeOf(sample);
  for (const { name, action } of membersOf(sample)) {
    counts.members++;
    const valid = [1, FAR].slice(0, action.length);
    for (const self of [...WRONG_VALUES, proto, Object.create(sample)]) {
      const describe = () => `${String(name)} of ${show([self])}`;
      if (attempt(describe, () => action.apply(self, valid))) problems.push(`${describe()} was accepted`);
    }
    for (const [state, enter] of Object.entries(TIMEOUTS_STATES)) {
      for (const spoiling of [{}, ...spoil(valid)]) {
        const loop = newLoop();
        const describe = () => `${state}: ${String(name)} ${show(spoiling)}`;
        const body = () => {
          const before = timeouts.size;
          const succeeded = attempt(describe, () => action.apply(timeouts, applySpoiling(valid, spoiling)));
          if (!succeeded && timeouts.size !== before) problems.push(`${describe()} failed halfway`);
        };
        const timeouts = loop.timeouts((key) => key === 0 && body());
        enter(loop, body, timeouts);
        loop.destroy();
      }
    }
  }
}

function crossModule() {
  const guards = {
    sleep: ({ value }) => !(typeof value === 'number' && value > 0.001 && Number.isFinite(value)),
    forkProcess: ({ value }) => typeof value !== 'function',
  };
  for (const [name, action] of Object.entries(ev).filter(([, value]) => typeof value === 'function')) {
    if (isClass(name)) {
      const loop = newLoop();
      for (const value of [...WRONG_VALUES, loop]) {
        attempt(
          () => `new ${name}(${show([value])})`,
          () => new action(value, null, null, null, null).destroy(),
        );
      }
      loop.destroy();
    } else {
      const states = STATES.filter((state) => state !== 'destroyed');
      const setup = { kind: 'timer', states, newLoop: () => ev.defaultLoop, selfOf: noop, allows: guards[name] };
      crossMember({ name, action }, setup);
    }
  }
}

answer(async ({ subject }) => {
  fs.writeFileSync('file', '');
  own = { fd: net.socketpair()[0], child: idleChild(), path: 'file', inner: newInnerLoop() };
  if (subject === 'watchers') {
    const classes = Object.values(ev).filter((each) => each?.prototype instanceof ev.Watcher);
    if (classes.length !== KINDS.length) problems.push('A kind of watcher is missing from SETTINGS');
    for (const kind of KINDS) crossClass(kind, (watcher) => watcher);
  }
  if (subject === 'Loop') crossClass('timer', (watcher) => watcher.loop);
  if (subject === 'timeouts') crossTimeouts();
  if (subject === 'node-ev') crossModule();
  if (subject === 'node-ev/net') await crossNet();
  if (subject === 'Handle, Batch and servers') await crossStreams();
  if (subject === 'node-ev/anyevent') await crossAnyEvent(own.child);
  await new Promise(setImmediate);
  return { problems: problems.slice(0, 20), ...counts };
});
