// Plays seeded scripts on pairs of handles, all at once, in one of the ways to drive a loop.
const { createHash } = require('node:crypto');
const fc = require('fast-check');
const ev = require('node-ev');
const net = require('node-ev/net');

const THROWN = new Error('thrown by a listener');
const EVENTS = ['end', 'finish', 'close', 'error'];
const HEAD = 'head\n';

/** Each reads all of `handle`, and gives the bytes to `take`, which may throw. */
const READERS = {
  data: (handle, take) => handle.on('data', take),
  pauses: (handle, take) =>
    handle.on('data', (chunk) => {
      handle.pause().loop.timer(0, 0, () => handle.resume());
      take(chunk);
    }),
  readable: (handle, take) =>
    handle.on('readable', () => {
      const chunk = handle.read();
      // Node's own streams stall after a throw in this listener.
      if (chunk !== null) take(chunk, false);
    }),
  lines: (handle, take) =>
    handle.readLine(function next(error, line) {
      if (error !== null) throw error;
      if (line === null) return;
      handle.readLine(next);
      take(Buffer.from(`${line}\n`));
    }),
  'a line, then data': (handle, take) =>
    handle.readLine((_, line) => {
      handle.on('data', take);
      take(Buffer.from(`${line}\n`));
    }),
  'data, then lines': (handle, take) =>
    handle.once('data', (chunk) => {
      handle.pause().unshift(chunk);
      READERS.lines(handle, take);
    }),
};

/** Each returns the handle that reads what `far` is sent. `near` is the writer. */
const ROUTES = {
  direct: (_near, far) => far,
  echo(near, far) {
    far.pipe(far);
    return near;
  },
  proxy(_near, far, openPair) {
    const [onward, last] = openPair();
    far.pipe(onward).pipe(far);
    return last;
  },
};

const script = fc.record({
  reader: fc.constantFrom(...Object.keys(READERS)),
  route: fc.constantFrom(...Object.keys(ROUTES)),
  sizes: fc.array(fc.constantFrom(0, 1, 700, 20_000, 300_000), { maxLength: 5 }),
  pacing: fc.constantFrom('at once', 'corked', 'by callback', 'by drain'),
  autocork: fc.boolean(),
  throws: fc.subarray(['input', 'close']),
});

/** One line for each size. */
const piecesOf = ({ sizes }) => [HEAD, ...sizes.map((size, index) => `${String(index).repeat(size)}\n`)];
const digest = (text) => createHash('sha1').update(text).digest('hex');

function write(handle, pacing, [piece, ...rest], note) {
  if (piece === undefined) return handle.end(() => note('ended'));
  if (pacing === 'corked') handle.cork();
  const next = () => write(handle, pacing, rest, note);
  const hasRoom = handle.write(piece, () => note('written') ?? (pacing === 'by callback' && next()));
  if (pacing === 'by drain' && !hasRoom) handle.once('drain', next);
  else if (pacing !== 'by callback') next();
}

class World {
  /** What the program's own code saw that it must not. */
  faults = new Set();
  results = [];
  open = 0;
  thrown = 0;
  isInRun = false;
  nextTick = process.nextTick;

  constructor(loop) {
    this.loop = loop;
    this.holder = loop.timer(1e6, 0, null);
  }

  /** Stands for any code of the program's. */
  check() {
    if (process.nextTick !== this.nextTick) this.faults.add("process.nextTick is not Node's");
  }

  play(script) {
    const result = { chunks: [], events: [] };
    const throwOnce = (kind) => {
      if (!script.throws.includes(kind) || result[kind]) return;
      result[kind] = true;
      throw THROWN;
    };
    const openPair = () =>
      net.socketpair().map((fd) => {
        const handle = new net.Handle(fd, { loop: this.loop, autocork: script.autocork });
        const events = result.events[result.events.push([]) - 1];
        for (const name of EVENTS) handle.on(name, () => this.check(events.push(name)));
        this.open++;
        return handle.on('close', () => {
          // A tick of the program's that names a handle, as `nextTick(callback, null, handle)` does.
          process.nextTick(() => this.isInRun && this.faults.add('a tick ran inside run()'), null, handle);
          if (--this.open === 0) this.holder.stop();
          throwOnce('close');
        });
      });
    const [near, far] = openPair();
    READERS[script.reader](ROUTES[script.route](near, far, openPair), (chunk, mayThrow = true) => {
      this.check(result.chunks.push(chunk));
      if (mayThrow) throwOnce('input');
    });
    write(near, script.pacing, piecesOf(script), (name) => this.check(result.events[0].push(name)));
    this.results.push(result);
  }

  onError(error) {
    if (error !== THROWN) this.faults.add(error.stack);
    this.thrown++;
  }

  run(mode) {
    this.isInRun = true;
    try {
      this.loop.run(mode);
    } catch (error) {
      this.onError(error);
    }
    this.isInRun = false;
  }
}

/** Each sets the scripts up with `start`, and drives the loop until every handle has closed. */
const MODES = {
  async attached(world, start) {
    start(world.loop.attach());
    while (world.open > 0) await new Promise(setImmediate);
  },
  'in a long run'(world, start) {
    world.loop.timer(0, 0, start);
    while (world.holder.active) world.run();
  },
  'set up before a long run'(world, start) {
    start();
    while (world.holder.active) world.run();
  },
  'in short runs that never yield to Node'(world, start) {
    start();
    while (world.holder.active) world.run(ev.RUN_ONCE);
  },
  async "in short runs between Node's turns"(world, start) {
    start();
    while (world.holder.active) await new Promise(setImmediate, world.run(ev.RUN_NOWAIT));
  },
};

async function main({ mode, seed, count }) {
  const scripts = fc.sample(script, { seed, numRuns: count });
  const world = new World(new ev.Loop());
  process.on('uncaughtException', (error) => world.onError(error));
  await MODES[mode](world, () => scripts.forEach((each) => void world.play(each)));
  await new Promise(setImmediate);
  const plays = world.results.map(({ chunks, events }, index) => ({
    script: scripts[index],
    isWhole: digest(Buffer.concat(chunks)) === digest(piecesOf(scripts[index]).join('')),
    // Whether input or output ends first is a matter of timing.
    events: events.map((names) => [names.filter((name) => name !== 'end'), names.slice(0, -1).includes('end')]),
  }));
  return { plays, thrown: world.thrown, faults: [...world.faults] };
}

module.exports = { MODES, main };
