import fs from 'node:fs';
import { expect, test } from 'vitest';
import { startIsolated } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

async function trace(main, input, name = 'trace.json') {
  const directory = newDirectory();
  const { child, finished } = startIsolated(main, { input, env: { NODE_EV_TRACE_FILE: `${directory}/${name}` } });
  const { stderr } = await finished;
  const eventsOf = (file = name) => JSON.parse(fs.readFileSync(`${directory}/${file}`, 'utf8')).traceEvents;
  return { directory, pid: child.pid, stderr, eventsOf };
}

const namesOf = (events) => events.filter(({ cat }) => cat === 'callback').map(({ name }) => name);

test.for(
  ['return', 'exit', 'throw', 'signal'].flatMap((ending) => [
    [ending, true],
    [ending, false],
  ]),
)('is whole after an ending by %s (blocking: %s)', async (input) => {
  const { eventsOf, pid } = await trace(({ ev, input: [ending, blocks] }) => {
    ev.signal('SIGTERM', function onTerm() {
      process.exit(1);
    }).keepalive = ending === 'signal';
    ev.timer(0.002, 0, function first() {
      ev.sleep(0.002);
      ev.timer(0.002, 0, function last() {
        if (ending === 'exit') process.exit(1);
        if (ending === 'throw') throw new Error('"quoted"');
        if (ending === 'signal') process.kill(process.pid);
      });
    });
    if (blocks) ev.run();
  }, input);
  const events = eventsOf();
  expect(namesOf(events)).toEqual(['timer first', 'timer last', ...(input[0] === 'signal' ? ['signal onTerm'] : [])]);
  expect(events[0]).toMatchObject({ name: 'wait', ph: 'X', pid, tid: 0 });
  expect(events.find(({ name }) => name === 'timer first').dur).toBeGreaterThanOrEqual(2000);
  for (const [i, { ts }] of events.slice(1).entries()) expect(ts).toBeGreaterThanOrEqual(events[i].ts + events[i].dur);
});

/** The pairs of events that overlap, though neither holds the other. */
function crossings(events) {
  const end = ({ ts, dur }) => ts + dur;
  return events.flatMap((a) =>
    events.filter((b) => a.ts < b.ts && b.ts < end(a) && end(a) < end(b)).map((b) => [a, b]),
  );
}

test.for(['attached', 'embedded', 'nested', 'of another copy', 'preempting'])(
  'the events of two loops nest or are apart: one is %s',
  async (input) => {
    const { eventsOf } = await trace(({ ev, input: how }) => {
      if (how === 'of another copy')
        for (const file of Object.keys(require.cache)) if (file.endsWith('.js')) delete require.cache[file];
      const backend = ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE);
      const other = how === 'of another copy' ? require('node-ev').defaultLoop : new ev.Loop(backend);
      if (how === 'attached' || how === 'preempting') other.attach();
      if (how === 'preempting') other.preemptInterval = 0.0001;
      if (how === 'embedded') ev.embed(other).unref();
      const left = { first: 5, second: 5 };
      const work = (name, timer) => {
        ev.sleep(0.0005);
        if (--left[name] === 0) timer.stop();
      };
      ev.timer(0.001, 0.002, function first(timer) {
        if (how === 'nested') other.run(ev.RUN_ONCE);
        if (how === 'preempting') other.preempt();
        work('first', timer);
      });
      const second = (timer) => work('second', timer);
      other.timer(0.002, 0.002, second, { priority: 1 });
      // An embed watcher that holds nothing open would let the process end first.
      ev.timer(0.001, 0.001, function last(timer) {
        if (left.second === 0) timer.stop();
      });
    }, input);
    const events = eventsOf();
    const counts = ['timer first', 'timer second'].map(
      (name) => namesOf(events).filter((each) => each === name).length,
    );
    expect([counts, crossings(events)]).toEqual([[5, 5], []]);
    const callbacks = events.filter(({ cat }) => cat === 'callback');
    const holdsCallback = (wait) =>
      callbacks.some(({ ts, dur }) => dur > 0 && ts >= wait.ts && ts + dur <= wait.ts + wait.dur);
    expect(events.filter(({ cat }) => cat === 'wait').filter(holdsCallback)).toEqual([]);
  },
);

test('an exit ends the running callback of every loop', async () => {
  const { eventsOf } = await trace(({ ev }) => {
    ev.timer(0, 0, function outer() {
      const other = new ev.Loop();
      other.timer(0, 0, function inner() {
        process.exit();
      });
      other.run();
    });
  });
  expect(namesOf(eventsOf())).toEqual(['timer inner', 'timer outer']);
});

test('is bounded, keeps the latest events, and is valid after SIGKILL', async () => {
  const { eventsOf, directory } = await trace(({ ev }) => {
    let count = 0;
    const name = 'x'.repeat(1000);
    ev.idle({ [name]: () => ++count === 70_000 && process.kill(process.pid, 'SIGKILL') }[name]);
    ev.run();
  });
  const files = fs.readdirSync(directory).sort();
  expect(files).toEqual(['trace.json', 'trace.json.1']);
  for (const file of files) expect(fs.statSync(`${directory}/${file}`).size).toBeLessThanOrEqual(32 << 20);
  expect(eventsOf()[0].ts).toBeGreaterThanOrEqual(eventsOf('trace.json.1').at(-1).ts);
});

test('a worker and a forked child have files of their own', async () => {
  const main = async ({ ev }) => {
    const worker = new (require('node:worker_threads').Worker)(
      "require('node-ev').timer(0, 0, function threaded() {})",
      { eval: true },
    );
    await require('node:events').once(worker, 'exit');
    ev.timer(0, 0, function before() {});
    ev.run();
    const child = () => ev.timer(0, 0, function forked() {}) && void ev.run();
    ev.child(ev.forkProcess(child), false, function after() {});
  };
  const { eventsOf, directory, pid } = await trace(main, null, '$$');
  const traces = fs
    .readdirSync(directory)
    .map((file) => [file.replace(pid, 'own').replace(/^\d+$/, 'child'), namesOf(eventsOf(file))]);
  expect(Object.fromEntries(traces)).toEqual({
    own: ['timer before', 'child after'],
    'own.thread-1': ['timer threaded'],
    child: ['timer forked'],
  });
});

test('a file that cannot be written is a warning', async () => {
  const { stderr } = await trace(
    ({ ev }) => ev.timer(0, 0, () => ev.timer(0, 0, () => console.error('on'))),
    null,
    'absent/file',
  );
  expect(stderr).toMatch(/^\(node:\d+\) \[ERR_EV_TRACE_FILE\].*ENOENT.*\non\n$/);
});
