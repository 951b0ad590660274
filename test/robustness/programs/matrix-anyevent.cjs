// The part of the matrix that is about node-ev/anyevent, on the model that ANYEVENT_MODEL names.
const anyevent = require('node-ev/anyevent');
const net = require('node-ev/net');
const { FAR } = require('./common.cjs');
const { attempt, counts, crossArguments, membersOf, problems, show } = require('./judge.cjs');
const { WRONG_VALUES, applySpoiling, spoil } = require('./wrong-values.cjs');

const cb = () => {};
const REFUSING = '127.0.0.1:1';
const CODED = Object.assign(new Error('croaked'), { code: 'CROAKED' });

/** Only descriptors and processes that are made here, and paths in the working directory. */
function examplesFor(child) {
  const command = { stdin: 'x', stdout: 'buffer', stderr: 'ignore', cwd: '.', env: undefined, maxBuffer: 9 };
  return {
    detect: [],
    postDetect: [cb],
    registerModel: ['mine', { timer: cb, io: cb, poll: cb }],
    io: [{ fd: net.pipe()[0], poll: 'r', cb }],
    timer: [{ after: FAR, interval: FAR, cb }],
    signal: [{ signal: 'SIGUSR2', cb }],
    child: [{ pid: child, cb }],
    idle: [{ cb }],
    now: [],
    time: [],
    nowUpdate: [],
    postpone: [cb],
    condvar: [{ cb }],
    log: ['trace', 'unseen'],
    logger: ['name', { level: 'info', target: { file: 'log' } }],
    setVerbosity: ['error'],
    runCmd: [['true'], { ...command, signal: undefined }],
    forkCall: [cb, 1],
    setMaxForks: [4],
    httpRequest: [
      `http://${REFUSING}/`,
      { method: 'PUT', headers: {}, body: 'x', timeout: 9, onBody: cb, signal: undefined },
    ],
    resolve: ['name.test', 'A', { servers: [REFUSING], timeout: 9, signal: undefined }],
    'files.save': ['saved', 'data'],
    'files.mkdir': ['made', { mode: 0o700, recursive: true }],
    'files.rename': ['from', 'to'],
    ...Object.fromEntries(['load', 'stat', 'lstat', 'readdir', 'unlink'].map((name) => [`files.${name}`, ['saved']])),
    debugShell: [{ path: 'shell', trace: false, context: {} }],
  };
}

/** Cancels a guard, with a wrong `this` first. Of a condvar that has work behind it, gives a promise. */
function finish(name, result) {
  if (/^(runCmd|forkCall|httpRequest|resolve|files)/.test(name)) return Promise.resolve(result);
  if (result?.cancel === undefined) return undefined;
  for (const member of ['cancel', Symbol.dispose]) {
    for (const self of [...WRONG_VALUES, Object.getPrototypeOf(result), result, result]) {
      attempt(
        () => `the guard of ${name}: ${String(member)} of ${show([self])}`,
        () => result[member].call(self),
      );
    }
  }
  return undefined;
}

const CONDVAR_STATES = {
  waiting: cb,
  begun: (condvar) => condvar.begin(),
  sent: (condvar) => condvar.send(1),
  croaked: (condvar) => condvar.croak(CODED),
};

function crossCondvar() {
  const bound = ['send', 'croak', 'end'].map((name) => ({ name, action: anyevent.condvar()[name], isBound: true }));
  for (const { name, action, isBound } of [...membersOf(anyevent.condvar()), ...bound]) {
    counts.members++;
    const valid = Array.from({ length: action.length });
    for (const [state, enter] of Object.entries(CONDVAR_STATES)) {
      for (const spoiling of [{}, ...spoil(valid)]) {
        const condvar = anyevent.condvar();
        enter(condvar);
        attempt(
          () => `condvar, ${state}: ${name} ${show(spoiling)}`,
          () => (isBound ? condvar[name] : action).apply(condvar, applySpoiling(valid, spoiling)),
        );
      }
    }
    const proto = Object.getPrototypeOf(anyevent.condvar());
    for (const self of [...WRONG_VALUES, proto, Object.create(proto)]) {
      attempt(
        () => `condvar: ${name} of ${show([self])}`,
        () => action.apply(self, valid),
      );
    }
  }
}

async function crossAnyEvent(child) {
  crossCondvar();
  const examples = examplesFor(child);
  const { files, ...functions } = anyevent;
  for (const [name, action] of Object.entries(files)) functions[`files.${name}`] = action;
  for (const [name, action] of Object.entries(functions)) {
    counts.members++;
    if (examples[name] === undefined) problems.push(`anyevent.${name} needs an example of safe arguments`);
    await crossArguments(`anyevent.${name}`, examples[name] ?? [], (args) => {
      // No question goes to the system's servers.
      const asksSystem =
        name === 'resolve' &&
        (args[2] === undefined || (typeof args[2] === 'object' && args[2]?.servers === undefined));
      return asksSystem ? undefined : finish(name, action(...args));
    });
  }
}

module.exports = { crossAnyEvent };
