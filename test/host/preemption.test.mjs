// Urgent callbacks cut into the program's own work, which must not notice.
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { preloading } from '../support/preload.mjs';

const PLACES = ['callbacks', 'continuations', 'computation'];

/** Gives `main` a function that runs `before`, an urgent callback and `after` in a row, with a look at one place. */
function atEachPlace(main, options) {
  const cutIn = (ev, place, { before, urgent, after, around = (work) => work() }) =>
    new Promise((resolve) => {
      Object.assign(ev.defaultLoop, { preemptInterval: 1e-9, preemptPromises: place === 'continuations' });
      const first = () => before?.() ?? ev.timer(-1, 0, urgent, { priority: 2 });
      const second = () => resolve(after());
      setImmediate(around, () => {
        if (place === 'callbacks') [first, second].forEach(setImmediate);
        else if (place === 'continuations') for (const step of [first, second]) Promise.resolve().then(step);
        else for (const step of [first, ev.preempt, second]) step();
      });
    });
  const source = `(tools) => (${main})({ ...tools, cutIn: (steps) => (${cutIn})(tools.ev, tools.input, steps) })`;
  return Promise.all(PLACES.map((place) => isolated(source, { ...options, input: place })));
}

const inEach = (expected) => PLACES.map(() => expected);

test('an urgent callback neither sees nor changes the store of what it cuts into', async () => {
  const reports = await atEachPlace(async ({ cutIn, report }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const steps = {
      around: (work) => storage.run('request', work),
      urgent() {
        report(storage.getStore() ?? 'none');
        storage.enterWith('urgent');
      },
      after: () => report(storage.getStore()),
    };
    await cutIn(steps);
    await cutIn(steps);
  });
  expect(reports).toEqual(inEach(['none', 'request', 'none', 'request']));
});

test("nor OpenTelemetry's context", async () => {
  const reports = await atEachPlace(async ({ cutIn, report }) => {
    const { context, createContextKey } = require('@opentelemetry/api');
    const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    const key = createContextKey('span');
    const within = (span, work) => context.with(context.active().setValue(key, span), work);
    const tell = () => report(context.active().getValue(key) ?? 'none');
    await cutIn({
      around: (work) => within('request', work),
      urgent: () => tell() && within('lease', tell),
      after: tell,
    });
  });
  expect(reports).toEqual(inEach(['none', 'lease', 'request']));
});

test("a throw is handled as any watcher's, and the work goes on with its store", async () => {
  const reports = await atEachPlace(async ({ ev, cutIn, report }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const seen = [];
    const steps = {
      around: (work) => storage.run('request', work),
      urgent() {
        throw new Error('thrown');
      },
      after: () => seen.push(storage.getStore()),
    };
    process.on('uncaughtException', ({ message }) => seen.push(`uncaught ${message}`));
    await cutIn(steps);
    ev.defaultLoop.onError = ({ message }) => seen.push(`onError ${message}`);
    await cutIn(steps);
    report(seen.sort());
  });
  expect(reports).toEqual(inEach([['onError thrown', 'request', 'request', 'uncaught thrown']]));
});

test('an urgent callback may fork, and nothing of the parent runs in the child', async () => {
  const reports = await atEachPlace(async ({ ev, cutIn, report }) => {
    const inChild = () => {
      let code = 0;
      ev.timer(-1, 0, () => ++code, { priority: 1 });
      ev.preempt();
      ev.timer(0, 0, () => ++code);
      ev.run();
      return code;
    };
    const urgent = () => ev.child(ev.forkProcess(inChild), false, (child) => report(child.stop().exitCode));
    await cutIn({ urgent, after: () => report('parent') });
  });
  expect(reports).toEqual(inEach(['parent', 2]));
});

test('the debugger may pause, evaluate and profile in an urgent callback', async () => {
  const reports = await atEachPlace(async ({ cutIn, report }) => {
    const session = new (require('node:inspector').Session)();
    session.connect();
    session.on('Debugger.paused', () =>
      session.post('Runtime.evaluate', { expression: 'void Promise.resolve().then(() => {}), 42' }, (_, { result }) =>
        report(result.value),
      ),
    );
    for (const method of ['Debugger.enable', 'Profiler.enable', 'Profiler.start']) session.post(method);
    session.post('Debugger.setAsyncCallStackDepth', { maxDepth: 8 });
    await cutIn({ urgent: new Function('debugger'), after: () => report('went on') });
    session.post('Profiler.stop', (error) => report(error));
  });
  expect(reports).toEqual(inEach([42, 'went on', null]));
});

test('no function is replaced, and --pending-deprecation has nothing to say', async () => {
  const { reports, stderr } = await startIsolated(
    async ({ ev, report }) => {
      await ev.wait({ timeout: 0 });
      const owners = [globalThis, process, Promise, Promise.prototype, require('node:timers')];
      const functions = () => owners.flatMap((each) => Object.values(Object.getOwnPropertyDescriptors(each)));
      const before = functions();
      Object.assign(ev.defaultLoop, { preemptInterval: 1e-9, preemptPromises: true });
      await ev.wait({ timeout: 0, priority: 1 });
      report(functions().filter(({ value }, i) => typeof value === 'function' && value !== before[i].value).length);
    },
    { nodeArgs: ['--pending-deprecation'] },
  ).finished;
  expect({ reports, stderr }).toEqual({ reports: [0], stderr: '' });
});

/** Each look begins with a reading of the clock, which shows whether there are any. */
const COUNT_CLOCK_READS = `const { bigint } = process.hrtime;
  process.hrtime.bigint = () => (globalThis.clockReads++, bigint());`;

test('nothing stays installed at an interval of 0, or once the loop is detached, destroyed or collected', async () => {
  const reports = await isolated(
    async ({ ev, report }) => {
      // A look costs a tick, and the hook on promises comes from node:v8.
      let hooks = 0;
      const { promiseHooks } = require('node:v8');
      const { onAfter } = promiseHooks;
      promiseHooks.onAfter = (hook) => {
        const stop = onAfter(hook);
        hooks++;
        return () => stop() ?? hooks--;
      };
      const tell = async () => {
        for (let i = 0; i < 3; i++) await new Promise((resolve) => setImmediate(() => resolve(gc())));
        globalThis.clockReads = 0;
        for (let i = 0; i < 3; i++) await new Promise(setImmediate);
        report([globalThis.clockReads > 0, hooks]);
      };
      const open = (preemptInterval) =>
        Object.assign(new ev.Loop().attach(), { preemptInterval, preemptPromises: true });
      const loop = open(0);
      await tell();
      for (const end of [() => (loop.preemptInterval = 0), () => loop.detach(), () => loop.destroy()]) {
        loop.attach().preemptInterval = 1e-9;
        await tell();
        end();
        await tell();
      }
      open(1e-9);
      await tell();
    },
    { nodeArgs: ['--expose-gc', `--import=data:text/javascript,${encodeURIComponent(COUNT_CLOCK_READS)}`] },
  );
  const [off, on] = [
    [false, 0],
    [true, 1],
  ];
  expect(reports).toEqual([off, on, off, on, off, on, off, off]);
});

describe('a vm context', () => {
  test.each([
    [undefined, ['returned', 'first', 'urgent', 'second']],
    // Its continuations run inside the call, which is one piece of the caller's work.
    ['afterEvaluate', ['first', 'second', 'returned', 'urgent']],
  ])('with microtaskMode %s', async (microtaskMode, expected) => {
    const reports = await isolated(
      ({ ev, report, input }) => {
        Object.assign(ev.defaultLoop, { preemptInterval: 1e-9, preemptPromises: true });
        const first = () => report('first') && ev.timer(-1, 0, () => report('urgent'), { priority: 2 });
        const source = "Promise.resolve().then(() => void first()).then(() => report('second'))";
        setImmediate(() => require('node:vm').runInNewContext(source, { first, report }, input) && report('returned'));
      },
      { input: { microtaskMode } },
    );
    expect(reports).toEqual(expected);
  });

  test('that is terminated in an urgent callback leaves the loop preempting', async () => {
    const reports = await isolated(({ ev, report }) => {
      ev.defaultLoop.preemptInterval = 1e-9;
      // Unlike a timeout, which terminates the script in the same way, this cannot come before the callback.
      const spin = () => {
        process.kill(process.pid, 'SIGINT');
        for (;;);
      };
      try {
        require('node:vm').runInNewContext(
          'ev.timer(-1, 0, spin, { priority: 2 }); ev.preempt()',
          { ev, spin },
          { breakOnSigint: true },
        );
      } catch ({ code }) {
        report(code);
      }
      setImmediate(() => ev.timer(-1, 0, () => report('urgent'), { priority: 1 }));
      setImmediate(report, 'next');
    });
    expect(reports).toEqual(['ERR_SCRIPT_EXECUTION_INTERRUPTED', 'urgent', 'next']);
  });
});

test('workers can be terminated at any point of a look', async () => {
  const reports = await isolated(async ({ report }) => {
    const { Worker } = require('node:worker_threads');
    const main = (round) => {
      const ev = require('node-ev');
      Object.assign(ev.defaultLoop, { preemptInterval: 1e-9, preemptPromises: true });
      let calls = 0;
      const urgent = async () => {
        if (++calls === 50) require('node:worker_threads').parentPort.postMessage('looking');
        if (round % 2 === 1) await null;
        while (calls === 50 && round < 2);
      };
      ev.timer(0, 1e-9, urgent, { priority: 2 });
      const work = async () => {
        for (let i = 0; i < 10; i++) await null;
        setImmediate(work);
      };
      ev.idle(() => process.nextTick(() => {}));
      work();
    };
    for (let round = 0; round < 10; round++) {
      const worker = new Worker(`(${main})(${round})`, { eval: true });
      await require('node:events').once(worker, 'message');
      report(await worker.terminate());
    }
  });
  expect(reports).toEqual(Array(10).fill(1));
});

test('where V8 does not tell of checkpoints, a loop preempts its own callbacks and warns once', async (context) => {
  context.skip(Boolean(process.env.NODE_EV_SANITIZER), 'a sanitizer needs the real dlsym');
  context.skip(Boolean(process.env.NODE_EV_EMULATED_BSD), 'the emulation needs the real dlsym');
  const { reports, stderr } = await startIsolated(
    ({ ev, report }) => {
      Object.assign(new ev.Loop().attach(), { preemptInterval: 1e-9 });
      Object.assign(ev.defaultLoop, { preemptInterval: 1e-9, preemptPromises: true });
      const cause = () => ev.timer(-1, 0, () => report('urgent'), { priority: 2 });
      setImmediate(cause);
      setImmediate(() => {
        report("Node's next");
        ev.timer(-2, 0, cause);
        ev.timer(-1, 0, () => report('next'));
      });
    },
    { env: preloading('no-v8-symbols', context) },
  ).finished;
  expect(reports).toEqual(["Node's next", 'urgent', 'urgent', 'next']);
  expect(stderr.match(/ERR_EV_PREEMPT/g)).toHaveLength(1);
});
