// Runs random programs over two loops and every kind of watcher, and compares them with a model.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fc = require('fast-check');
const ev = require('node-ev');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { KINDS, answer, idleChild, newInnerLoop } = require('./common.cjs');
const { Entry } = require('./model-entry.cjs');

const THROWN = new Error('thrown by a callback');
const MAX_SETTLING_TURNS = 300;

function tolerate(action) {
  try {
    action();
  } catch (error) {
    if (error !== THROWN) throw error;
  }
}

class World {
  entries = [];
  problems = [];
  events = 0;
  isDestroying = false;
  isReleased = false;

  constructor(backends, children) {
    Object.assign(this, children);
    this.loops = backends.map((backend) => new ev.Loop(backend));
    this.loops[1].preemptInterval = 1e-9;
    // Sweeping it gives the first loop a look from inside a callback.
    this.inner = newInnerLoop();
    this.sweepers = this.loops.map((loop) => loop.embed(this.inner, null, { start: false, priority: -2 }));
    this.loops[0].onError = (error) => this.onError(error);
  }

  onError(error) {
    if (error !== THROWN) this.problems.push(error.stack);
  }

  perform({ action, number, kind, reactions }) {
    if (this.isReleased) return;
    const loop = this.loops[number % 2];
    if (action in NODE_QUEUES) {
      for (const step of reactions ?? []) {
        if (step.action !== 'throw') NODE_QUEUES[action](() => this.perform(step));
      }
    } else if (action in LOOP_ACTIONS) {
      if (!loop.destroyed) LOOP_ACTIONS[action](this, loop, kind, reactions, number);
    } else {
      const entry = this.entries[number % this.entries.length];
      if (entry?.watcher && !entry.loop.destroyed) entry[action](number);
    }
    this.compare();
  }

  create(loop, kind, reactions) {
    const waiting = [...reactions];
    const react = () => {
      const reaction = this.isDestroying ? undefined : waiting.shift();
      if (reaction?.action === 'throw') throw THROWN;
      if (reaction !== undefined) this.perform(reaction);
    };
    this.entries.push(new Entry(this, loop, kind, react));
  }

  entriesOf(loop) {
    return this.entries.filter((entry) => entry.loop === loop);
  }

  destroy(loop) {
    const entries = this.entriesOf(loop);
    for (const entry of entries) {
      entry.forgetEvents();
      entry.isOwed = entry.kind === 'cleanup' && entry.isActive;
    }
    this.isDestroying = true;
    loop.destroy();
    this.isDestroying = false;
    for (const entry of entries) {
      entry.demand(!entry.isOwed, 'did not fire as its loop was destroyed');
      entry.isActive = false;
    }
  }

  run(loop) {
    tolerate(() => {
      const isAlive = loop.run(ev.RUN_NOWAIT);
      const holders = this.entriesOf(loop).filter((entry) => entry.isActive && entry.isKeepalive);
      if (isAlive !== holders.length > 0) this.problems.push(`run() gave ${isAlive} with ${holders.length} holders`);
    });
  }

  compare() {
    for (const entry of this.entries) entry.compare();
    for (const loop of this.loops.filter((each) => !each.destroyed)) {
      loop.verify();
      const active = this.entriesOf(loop).filter((entry) => entry.isActive);
      const missing = active.length - loop.watchers().length;
      const expiring = active.filter((entry) => entry.isExpiring).length;
      if (missing < 0 || missing > expiring) this.problems.push(`watchers() is off by ${missing}`);
    }
  }

  /** Every event that was caused must come. An attached loop must get there without `run`. */
  async settle() {
    const waiting = () => this.entries.filter((entry) => entry.isOwed || entry.isFed);
    for (let turn = 0; turn < MAX_SETTLING_TURNS && waiting().length > 0; turn++) {
      for (const loop of this.loops) {
        if (loop.destroyed) continue;
        // Prepare and check watchers fire only when something turns the loop.
        const needsTurn = waiting().some(({ kind }) => kind === 'prepare' || kind === 'check');
        if (!loop.attached || needsTurn) this.run(loop);
      }
      await new Promise((resolve) => (turn < 20 ? setImmediate(resolve) : setTimeout(resolve, 1)));
    }
    for (const entry of waiting()) entry.demand(false, 'never got its event');
    this.compare();
  }

  /** A loop that is not attached may also be left to the collector. */
  release(dropsLoops) {
    for (const loop of this.loops.filter((each) => !each.destroyed)) {
      if (dropsLoops) loop.detach();
      else this.destroy(loop);
    }
    for (const entry of this.entries) entry.release();
    this.inner.destroy();
    this.isReleased = true;
  }
}

/** Each has Node run a step later. */
const NODE_QUEUES = {
  inTick: (step) => process.nextTick(step),
  inPromise: (step) => Promise.resolve().then(step),
  inImmediate: (step) => setImmediate(step),
};

const LOOP_ACTIONS = {
  // They expire together, so that the reactions of one meet the others between their expiry and their callbacks.
  expireTimers(world, loop, _kind, reactions, number) {
    for (let i = 0; i < 3; i++) {
      world.create(loop, 'timer', i === 0 ? (reactions ?? []) : []);
      world.entries.at(-1).setPriority(number % 4 < 2 ? 4 : 2);
      world.entries.at(-1).cause();
    }
  },
  sweep(world, loop) {
    world.inner.timer(-1, 0, () => {});
    tolerate(() => world.sweepers[world.loops.indexOf(loop)].sweep());
  },
  expireAndSweep(world, loop, kind, _reactions, number) {
    LOOP_ACTIONS.expireTimers(world, loop, kind, [], number);
    LOOP_ACTIONS.sweep(world, loop);
  },
  preempt: (_world, loop) => loop.preempt(),
  togglePromises: (_world, loop) => {
    loop.preemptPromises = !loop.preemptPromises;
  },
  create: (world, loop, kind, reactions) => world.create(loop, kind, reactions ?? []),
  run: (world, loop) => world.run(loop),
  destroy: (world, loop) => world.destroy(loop),
  invokePending: (_world, loop) => tolerate(() => loop.invokePending()),
  toggleAttached: (_world, loop) => (loop.attached ? loop.detach() : loop.attach()),
  togglePreempting: (_world, loop) => {
    loop.preemptInterval = loop.preemptInterval > 0 ? 0 : 1e-9;
  },
  loopFork: (_world, loop) => loop.loopFork(),
  pause: (_world, loop) => {
    loop.suspend();
    loop.resume();
  },
  collectYoung: () => globalThis.gc({ type: 'minor' }),
  collect: () => globalThis.gc(),
};

function steps(weights, fields, maxLength) {
  const actions = Object.entries(weights).map(([action, weight]) => ({ arbitrary: fc.constant(action), weight }));
  const step = { action: fc.oneof(...actions), number: fc.nat(59), kind: fc.constantFrom(...KINDS), ...fields };
  return fc.array(fc.record(step, { noNullPrototype: true }), { maxLength, size: 'max' });
}

const WEIGHTS = {
  ...{ create: 40, cause: 50, start: 20, stop: 20, feed: 12, clearPending: 6, setPriority: 10, toggleKeepalive: 6 },
  ...{ reopen: 20, drop: 4, run: 20, invokePending: 4, toggleAttached: 6, loopFork: 2, pause: 2, destroy: 1 },
  ...{ togglePreempting: 4, collectYoung: 3, collect: 1 },
  ...{ expireTimers: 12, sweep: 6, expireAndSweep: 12, preempt: 6, togglePromises: 4 },
};
const programs = steps(
  { ...WEIGHTS, settle: 10, turnNode: 10, inTick: 6, inPromise: 6, inImmediate: 6 },
  { reactions: steps({ ...WEIGHTS, throw: 20 }, {}, 3) },
  80,
);

answer(async ({ seed, runs, seconds, backends }) => {
  const children = { idleChild: idleChild(), endedChild: spawn('true', { stdio: 'ignore' }) };
  await once(children.endedChild, 'exit');
  const descriptors = trackDescriptors();
  let world = null;
  let events = 0;
  process.on('uncaughtException', (error) => world.onError(error));

  const backend = fc.constantFrom(...backends);
  const property = fc.asyncProperty(
    fc.tuple(backend, backend),
    programs,
    fc.boolean(),
    async (pair, program, drops) => {
      world = new World(pair, children);
      try {
        for (const step of program) {
          if (step.action === 'settle') await world.settle();
          else if (step.action === 'turnNode') await new Promise(setImmediate);
          else world.perform(step);
        }
        await world.settle();
      } finally {
        world.release(drops);
      }
      events += world.events;
      if (world.problems.length > 0) throw new Error(world.problems[0]);
    },
  );
  // In batches, since fast-check's own time limit would abandon a program halfway.
  const end = Date.now() + seconds * 1000;
  let result;
  let done = 0;
  do {
    result = await fc.check(property, { seed: seed + done, numRuns: runs });
    done += result.numRuns;
  } while (!result.failed && Date.now() < end);
  const failure = result.failed ? `${result.errorInstance?.stack}\n${fc.defaultReportMessage(result)}` : null;
  world = null;
  return { failure, runs: done, events, leaked: await descriptors.settled({ gc: true }) };
});
