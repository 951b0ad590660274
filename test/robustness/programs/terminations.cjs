// Ends a script, as a vm timeout or Ctrl+C in the REPL does, at every call inside the package in turn.
// That skips `catch` and `finally`.
const fs = require('node:fs');
const vm = require('node:vm');
const ev = require('node-ev');
const net = require('node-ev/net');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { SETTINGS, answer, idleChild, newInnerLoop } = require('./common.cjs');
const { countRightEvents, lifeOf } = require('./life.cjs');

const BYSTANDERS = ['prepare', 'check', 'fork', 'cleanup'];

const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

const noop = () => {};
const script = new vm.Script('globalThis.action()');
const hooked = new Set([Object.prototype]);
let callsLeft = 0;

function countCall() {
  if (--callsLeft !== 0) return;
  process.kill(process.pid, 'SIGINT');
  // The termination ends this loop. One endless wait would not do: V8 may have put the termination off, and then acts
  // on it only when JavaScript runs again.
  for (;;) Atomics.wait(NEVER_NOTIFIED, 0, 0, 10);
}

/** Makes the methods and accessors of an object's classes count their calls. */
function hook(object) {
  for (let type = Object.getPrototypeOf(object); !hooked.has(type); type = Object.getPrototypeOf(type)) {
    hooked.add(type);
    for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(type))) {
      for (const part of ['value', 'get', 'set']) {
        const original = property[part];
        if (name === 'constructor' || typeof original !== 'function') continue;
        property[part] = function (...args) {
          countCall();
          return original.apply(this, args);
        };
      }
      Object.defineProperty(type, name, property);
    }
  }
}

globalThis.Int32Array = new Proxy(Int32Array, {
  construct(type, args) {
    countCall();
    return new type(...args);
  },
});

/** Returns false if `action` makes fewer calls than that. */
function terminateAt(call, action) {
  globalThis.action = action;
  callsLeft = call;
  try {
    script.runInThisContext({ breakOnSigint: true });
    return false;
  } catch (error) {
    if (error.code !== 'ERR_SCRIPT_EXECUTION_INTERRUPTED') throw error;
    return true;
  } finally {
    callsLeft = 0;
  }
}

/** The steps to interrupt: a watcher's life, or the start that makes the loop's tables grow. */
function stepsOf(loop, kind, own) {
  if (kind !== 'growth') return lifeOf(loop, kind, own);
  const { slots } = loop._core;
  while (slots.nextId < slots.endId) loop.cleanup(noop);
  return [() => loop.cleanup(noop)];
}

answer(async ({ kind }) => {
  fs.writeFileSync('file', '');
  const own = { fd: net.socketpair()[0], child: idleChild(), path: 'file' };
  // Before the inner loop is made, since each fork gives that loop new descriptors.
  const descriptors = trackDescriptors();
  own.inner = newInnerLoop();
  const { _core: core } = own.inner;
  const samples = Object.entries(SETTINGS).map(([name, of]) => own.inner[name](...of(own), noop, { start: false }));
  for (const object of [core, core.slots, core.channel, core.prepares, new Map(), new Set(), ...samples]) hook(object);
  const faults = [];
  let terminations = 0;
  for (let isTerminated = true; isTerminated; ) {
    const loop = new ev.Loop(ev.FLAG_NOINOTIFY);
    const unheard = new Set(BYSTANDERS);
    for (const name of BYSTANDERS) loop[name](() => unheard.delete(name));
    const steps = stepsOf(loop, kind, own);
    const live = () => {
      for (const step of steps) step();
    };
    isTerminated = terminateAt(++terminations, live);
    await null;
    try {
      const { depth } = loop;
      live();
      for (const name of BYSTANDERS) unheard.add(name);
      loop.loopFork();
      const rightEvents = countRightEvents(loop, own);
      loop.destroy();
      if (depth !== 0 || rightEvents !== 100 || unheard.size > 0)
        faults.push({ terminations, depth, rightEvents, unheard: [...unheard] });
    } catch (error) {
      faults.push({ terminations, error: error.stack });
    }
  }
  own.inner.destroy();
  return { terminations, faults, leaked: descriptors.opened() };
});
