import path from 'node:path';
import { execute, messageOf, PACKAGE_ROOT, scratchDirectory } from '../harness/system.js';
import { type Command, type Contender, Unavailable } from '../harness/types.js';

const SOURCES = path.join(PACKAGE_ROOT, 'bench/contenders');
const LIBEV = path.join(PACKAGE_ROOT, 'libev/upstream');
const C_FLAGS = ['-O2', '-DNDEBUG', '-DEV_STANDALONE=1', '-DEV_USE_FLOOR=1', '-w', '-pthread'];

function memoize<Value>(make: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= make());
}

async function requireSuccess(command: Command): Promise<void> {
  try {
    await execute(command);
  } catch (error) {
    const lines = messageOf(error).split('\n');
    throw new Unavailable(lines.find((line) => line.includes('error')) ?? lines[0]);
  }
}

const buildDirectory = memoize(scratchDirectory);

async function compile(name: string, ...args: string[]): Promise<string> {
  const output = path.join(buildDirectory(), name);
  await requireSuccess([process.env.CC || 'cc', ...C_FLAGS, '-o', output, ...args]);
  return output;
}

const plainLibev = memoize(() => compile('ev.o', '-I', LIBEV, '-c', path.join(LIBEV, 'ev.c')));

function cProgram(name: string): () => Promise<Command> {
  return memoize<Promise<Command>>(async () => [
    await compile(name, '-I', LIBEV, path.join(SOURCES, 'c', `${name}.c`), await plainLibev(), '-lm'),
  ]);
}

const built = (name: string): string => path.join(PACKAGE_ROOT, 'dist/bench/contenders', `${name}.js`);

function nodeProgram(name: string, ...flags: string[]): () => Promise<Command> {
  return async () => [process.execPath, '--expose-gc', ...flags, built(name)];
}

const cAddon = memoize(async (): Promise<Command> => {
  const headers = [path.join(PACKAGE_ROOT, 'include'), path.resolve(process.execPath, '../../include/node')];
  const flags = ['-shared', '-fPIC', ...headers.map((directory) => `-I${directory}`)];
  return [process.execPath, built('addon'), await compile('addon.node', ...flags, path.join(SOURCES, 'c/addon.c'))];
});

const registered = nodeProgram('app', '-r', path.join(PACKAGE_ROOT, 'dist/register.js'));

function bunProgram(name: string): () => Promise<Command> {
  return memoize<Promise<Command>>(async () => {
    const bun = process.env.BUN || 'bun';
    await requireSuccess([bun, '--version']);
    return ['env', `NODE_EV_BENCH_NODE=${process.execPath}`, bun, '--no-install', built(name)];
  });
}

const perlProgram = memoize(async (): Promise<Command> => {
  const perl = process.env.PERL || 'perl';
  await requireSuccess([perl, '-MEV', '-MJSON::PP', '-MTime::HiRes', '-e', '']);
  return [perl, path.join(SOURCES, 'ev.pl')];
});

function contender(name: string, label: string, program: () => Promise<Command>, variant = 'plain'): Contender {
  return { name, label, prepare: async () => [...(await program()), variant] };
}

const libev = cProgram('libev');
const uring = cProgram('uring');

export const CONTENDERS: Contender[] = [
  contender('ev-blocking', 'node-ev blocking', nodeProgram('node-ev'), 'blocking'),
  contender('ev-attached', 'node-ev attached', nodeProgram('node-ev'), 'attached'),
  contender('ev-urgent-blocking', 'preempting, blocking', nodeProgram('node-ev'), 'urgent-blocking'),
  contender('ev-urgent-attached', 'preempting, attached', nodeProgram('node-ev'), 'urgent-attached'),
  contender('ev-preempt', 'preemptInterval', nodeProgram('overload'), 'callbacks'),
  contender('ev-preempt-promises', 'and preemptPromises', nodeProgram('overload'), 'promises'),
  contender('node-overloaded', 'Node', nodeProgram('overload')),
  contender('node-gate-1', 'Node, a gate of 1', nodeProgram('overload'), 'gate-1'),
  contender('node-gate-8', 'Node, a gate of 8', nodeProgram('overload'), 'gate-8'),
  contender('node-hook', 'an empty promise hook', nodeProgram('overload'), 'hook'),
  contender('ev-on-slow', 'blocking, with onSlow', nodeProgram('node-ev'), 'on-slow-blocking'),
  contender('ev-spin-blocking', 'spinTime, blocking', nodeProgram('node-ev'), 'spin-blocking'),
  contender('ev-spin-attached', 'spinTime, attached', nodeProgram('node-ev'), 'spin-attached'),
  ...['attached', 'blocking'].flatMap((mode) => [
    contender(`ev-embedded-${mode}`, `embedded, ${mode}`, nodeProgram('embed'), `embedded-${mode}`),
    contender(`ev-select-${mode}`, `select alone, ${mode}`, nodeProgram('embed'), `select-${mode}`),
    contender(`ev-best-${mode}`, `epoll alone, ${mode}`, nodeProgram('embed'), `best-${mode}`),
  ]),
  contender('ev-calm', 'no flood', nodeProgram('node-ev'), 'calm'),
  contender('ev-context', 'node-ev asyncContext', nodeProgram('node-ev'), 'context'),
  contender('ev-waits', 'node-ev', nodeProgram('waits'), 'ev'),
  contender('ev-waits-again', 'node-ev again()', nodeProgram('waits'), 'again'),
  contender('ev-waits-collect', 'collecting for 1 ms', nodeProgram('waits'), 'collect'),
  contender('ev-waits-context', 'node-ev asyncContext', nodeProgram('waits'), 'ev-context'),
  contender('floor-waits', 'bare objects', nodeProgram('waits'), 'floor'),
  contender('floor-waits-context', 'bare objects', nodeProgram('waits'), 'floor-context'),
  contender('node-waits', 'Node', nodeProgram('waits'), 'node'),
  contender('node-waits-context', 'Node', nodeProgram('waits'), 'node-context'),
  contender('ev-require', 'node-ev', nodeProgram('require')),
  contender('ev-import', 'node-ev, by import', nodeProgram('require'), 'import'),
  contender('floor-require', 'the binary alone', nodeProgram('require'), 'floor'),
  contender('floor-import', 'the binary alone, by import', nodeProgram('require'), 'floor-import'),
  contender('ev-handle', 'node-ev Handle', nodeProgram('handle')),
  contender('ev-handle-spin', 'Handle, spinTime', nodeProgram('handle'), 'spin'),
  contender('ev-keyed', 'node-ev timeouts()', nodeProgram('node-ev'), 'attached'),
  contender('anyevent-ev', 'anyevent, ev model', nodeProgram('anyevent'), 'ev'),
  contender('anyevent-node', 'anyevent, node model', nodeProgram('anyevent'), 'node'),
  contender('ev-autocork', 'Handle, autocork', nodeProgram('handle'), 'autocork'),
  contender('ev-batch', 'node-ev Batch', nodeProgram('batch'), 'ring'),
  contender('ev-batch-plain', 'Batch, no io_uring', nodeProgram('batch')),
  contender('ev-udp-blocking', 'udpSocket blocking', nodeProgram('udp'), 'blocking'),
  contender('ev-udp-attached', 'udpSocket attached', nodeProgram('udp'), 'attached'),
  contender('node-dgram', 'Node dgram', nodeProgram('udp'), 'dgram'),
  contender('ev-line-await', 'await readLine()', nodeProgram('lines'), 'await'),
  contender('ev-line-callback', 'readLine(cb)', nodeProgram('lines'), 'callback'),
  contender('node-line-await', 'readline, for await', nodeProgram('lines'), 'for-await'),
  contender('node-line-event', "readline, 'line'", nodeProgram('lines'), 'event'),
  contender('ev-register', 'node-ev/register', registered, 'flag'),
  contender('cork-app', 'cork() preload', nodeProgram('app', '-r', built('cork'))),
  contender('node-app', 'Node', nodeProgram('app')),
  contender('bun-app', 'Bun', bunProgram('app')),
  contender('node', 'Node', nodeProgram('node')),
  contender('node-onread', 'Node onread', nodeProgram('node'), 'onread'),
  contender('node-writesync', 'Node onread, writeSync', nodeProgram('node'), 'writesync'),
  contender('floor', 'bare objects', nodeProgram('floor')),
  contender('busy-wait', 'a bare busy wait', nodeProgram('busy-wait')),
  contender('bun', 'Bun.listen', bunProgram('bun')),
  contender('ev-c', 'node-ev C API', cAddon),
  contender('c', 'C libev', libev),
  contender('c-recv', 'C libev, recv and send', libev, 'recv'),
  contender('c-uring', 'C libev, io_uring batches', uring, 'batched'),
  contender('c-multishot', 'C io_uring multishot', uring, 'multishot'),
  contender('perl', 'Perl EV', perlProgram),
];

/** Other names for contenders that never use io_uring. */
export const ALIASES = new Map(['ev-register', 'ev-handle', 'ev-autocork'].map((name) => [`${name}-plain`, name]));

export function contendersNamed(names: string[]): Contender[] {
  return names.flatMap((name) => CONTENDERS.filter((each) => each.name === name));
}
