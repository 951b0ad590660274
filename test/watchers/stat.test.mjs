import fs from 'node:fs';
import path from 'node:path';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { newFakeLoop } from '../support/clock.mjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newDirectory, newLoop } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const isLinux = process.platform === 'linux';
/** On Linux too long for a poll to come within the test, so an event is the kernel's doing. */
const ANNOUNCED = HAS_LINUX_CALLS ? 3600 : 0.1;

/** Makes each change once the one before has been reported, and logs the sizes before and after. */
function lifeOfAFile({ ev, loop, log, directory, input: interval }) {
  const fs = require('node:fs');
  const file = `${directory}/config`;
  const replace = (text) => {
    fs.writeFileSync(`${file}.new`, text);
    fs.renameSync(`${file}.new`, file);
  };
  const changes = [
    () => replace('a'),
    () => fs.appendFileSync(file, 'b'),
    () => replace('cde'),
    () => fs.appendFileSync(file, 'f'),
    () => fs.chmodSync(file, 0o400),
    () => fs.unlinkSync(file),
    () => replace('g'),
    () => fs.renameSync(file, `${file}.old`),
  ];
  const watcher = loop.stat(file, interval, (w, revents) => {
    log(revents === ev.STAT && [w.prev?.size ?? null, w.attr?.size ?? null]);
    if (changes.length > 0) changes.shift()();
    else w.stop();
  });
  log([watcher.prev, watcher.attr]);
  changes.shift()();
}
const SIZES = [null, null, 1, 2, 3, 4, 4, null, 1, null];
const LIFE = SIZES.slice(1).map((size, index) => [SIZES[index], size]);

test('a file is created, written, replaced by rename, changed, deleted and moved away', () =>
  expectInEveryMode(lifeOfAFile, LIFE, { input: ANNOUNCED }));

/** Updates a volume as the kubelet does: `file -> ..data/file`, and `..data` is swapped. Logs what each event finds. */
function configMap({ loop, log, directory, input: interval }) {
  const fs = require('node:fs');
  const file = `${directory}/file`;
  const publish = (version) => {
    fs.mkdirSync(`${directory}/..${version}`);
    fs.writeFileSync(`${directory}/..${version}/file`, version);
    fs.symlinkSync(`..${version}`, `${directory}/..data_tmp`);
    fs.renameSync(`${directory}/..data_tmp`, `${directory}/..data`);
  };
  const changes = [
    () => publish('v2'),
    () => {
      publish('v3');
      fs.rmSync(`${directory}/..v2`, { recursive: true });
    },
    () => fs.appendFileSync(file, '+'),
    () => fs.unlinkSync(`${directory}/..data`),
    () => publish('v4'),
  ];
  publish('v1');
  fs.symlinkSync('..data/file', file);
  loop.stat(file, interval, () => log('the link itself'), { keepalive: false });
  const onChange = (watcher) => {
    log(watcher.attr?.isFile() ? fs.readFileSync(file, 'utf8') : watcher.attr);
    if (changes.length > 0) changes.shift()();
    else watcher.stop();
  };
  loop.stat(file, interval, onChange, { follow: true });
  changes.shift()();
}
const VERSIONS = ['v2', 'v3', 'v3+', null, 'v4'];

test('with follow, each update of a ConfigMap is one event', () =>
  expectInEveryMode(configMap, VERSIONS, { input: ANNOUNCED }));

test.each([
  ['polling sees the same', lifeOfAFile, LIFE],
  ['with follow, polling sees the same', configMap, VERSIONS],
])('%s', (_, scenario, expected) => {
  const { loop } = newFakeLoop({ auto: true }, ev.FLAG_NOINOTIFY);
  const lines = [];
  scenario({ ev, loop, log: (line) => lines.push(line), directory: newDirectory(), input: 3600 });
  loop.run();
  expect(lines).toEqual(expected);
});

test.skipIf(!HAS_LINUX_CALLS)(
  'FLAG_NOINOTIFY opens no inotify descriptor, and destroy closes one (reads /proc)',
  async () => {
    const reports = await isolated(({ ev, report, trackDescriptors }) => {
      const descriptors = trackDescriptors();
      const count = () => descriptors.opened().filter(({ target }) => target.includes('inotify')).length;
      for (const flags of [ev.FLAG_NOINOTIFY, 0]) {
        const loop = new ev.Loop(flags);
        loop.stat('.', 0, null);
        report(count());
        loop.destroy();
      }
      report(descriptors.opened());
    });
    expect(reports).toEqual([0, 1, []]);
  },
);

describe.each([
  ['inotify', 0],
  ['polling', ev.FLAG_NOINOTIFY],
])('by %s', (_name, flags) => {
  /** Watches `file`. `eventOf(change)` makes the change and resolves to the watcher at its next event. */
  function watch(file, interval = flags === 0 ? ANNOUNCED : 0.1) {
    const watcher = newLoop(flags).attach().stat(file, interval, null);
    const eventOf = (change) =>
      new Promise((resolve) => {
        watcher.callback = resolve;
        change();
      });
    return { watcher, eventOf };
  }

  function newFile(name = 'file') {
    const file = path.join(newDirectory(), name);
    fs.writeFileSync(file, 'a');
    return file;
  }

  test('writes of equal size within one second are each seen', async () => {
    const file = newFile();
    fs.utimesSync(file, 1000, 1000);
    const { eventOf } = watch(file);
    for (const time of [1000.25, 1000.5]) {
      const { prev, attr } = await eventOf(() => {
        fs.writeFileSync(file, 'b', { flag: 'r+' });
        fs.utimesSync(file, 1000, time);
      });
      expect([prev.size, attr.size, attr.mtimeMs - prev.mtimeMs]).toEqual([1, 1, 250]);
    }
  });

  test('a symbolic link is watched itself, not its target', async () => {
    const target = newFile();
    const link = `${target}.link`;
    fs.symlinkSync('file', link);
    const { watcher, eventOf } = watch(link);
    await eventOf(() => {
      fs.appendFileSync(target, 'more');
      watcher.loop.run(ev.RUN_NOWAIT);
      fs.symlinkSync('nowhere', `${link}.new`);
      fs.renameSync(`${link}.new`, link);
    });
    expect([watcher.attr.isSymbolicLink(), watcher.prev.size, watcher.attr.size]).toEqual([true, 4, 7]);
  });

  test('a directory changes with its entries', async () => {
    const directory = newDirectory();
    const { attr, prev } = await watch(directory).eventOf(() => fs.mkdirSync(path.join(directory, 'sub')));
    expect([attr.isDirectory(), attr instanceof fs.Stats]).toEqual([true, true]);
    expect(attr).not.toEqual(prev);
  });

  test('directories above the path may appear and be renamed', async () => {
    const top = path.join(newDirectory(), 'a');
    const file = path.join(top, 'b', 'file');
    const { watcher, eventOf } = watch(file, 0.1);
    await eventOf(() => {
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, 'a');
    });
    expect(watcher.attr.size).toBe(1);
    await eventOf(() => fs.renameSync(top, `${top}.old`));
    expect(watcher.attr).toBe(null);
  });

  test('stat() takes a change without an event, and the next change is reported', async () => {
    const file = path.join(newDirectory(), 'file');
    const { watcher, eventOf } = watch(file);
    await eventOf(() => {
      fs.writeFileSync(file, 'abc');
      expect(watcher.stat().size).toBe(3);
      fs.unlinkSync(file);
    });
    expect([watcher.prev.size, watcher.attr]).toEqual([3, null]);
  });

  test('reading the file is no change', async () => {
    const file = newFile();
    // An access time this old is updated even under relatime.
    fs.utimesSync(file, 0, 0);
    const { watcher } = watch(file, 0.1);
    let events = 0;
    watcher.callback = () => events++;
    fs.readFileSync(file);
    // The loop fires this after the first poll.
    await new Promise((resolve) => {
      watcher.loop.timer(0.11, 0, resolve, { priority: ev.MINPRI });
    });
    expect(events).toBe(0);
  });

  test('a watcher goes on when another of the same path stops', async () => {
    const file = newFile();
    const { watcher, eventOf } = watch(file);
    watcher.loop.stat(file, 0, null).stop();
    for (const size of [2, 3]) expect((await eventOf(() => fs.appendFileSync(file, 'b'))).attr.size).toBe(size);
  });
});

test.skipIf(!isLinux)('a path may be non-ASCII, a URL, or bytes that are no text (Linux file names)', () =>
  expectInEveryMode(
    ({ loop, log, directory, input }) => {
      const paths = [
        `${directory}/größe 文件 🙂`,
        require('node:url').pathToFileURL(`${directory}/a #%?é`),
        Buffer.concat([Buffer.from(`${directory}/`), Buffer.of(0xff, 0xfe)]),
      ];
      for (const file of paths) {
        loop.stat(file, input, (w) => log([w.stop().path === file, w.attr.isFile()]));
        require('node:fs').writeFileSync(file, '');
      }
    },
    Array(3).fill([true, true]),
    { input: ANNOUNCED },
  ),
);

test('a relative path keeps its meaning after chdir', async () => {
  const reports = await isolated(
    ({ ev, report, input: [directory, interval] }) => {
      process.chdir(directory);
      const watcher = ev.stat('file', 0, (w) => report([w.stop().path, w.attr.isFile()]));
      process.chdir('/');
      watcher.interval = interval;
      require('node:fs').writeFileSync(`${directory}/file`, '');
    },
    { input: [newDirectory(), ANNOUNCED] },
  );
  expect(reports).toEqual([['file', true]]);
});

test('a new path forgets the old one, and one that cannot be examined is absent', () => {
  const file = path.join(newDirectory(), 'file');
  fs.writeFileSync(file, 'a');
  const watcher = newLoop().stat(file, 0, null);
  expect(watcher.attr.size).toBe(1);
  watcher.stop().path = path.join(file, 'below');
  expect([watcher.attr, watcher.stat(), watcher.start().attr]).toEqual([null, null, null]);
});

test.each([
  [[1, 0], wrongType('path')],
  [[null, 0], wrongType('path')],
  [[new URL('data:,text'), 0], wrongType('path')],
  [['', 0], outOfRange('path')],
  [['a\0b', 0], outOfRange('path')],
  [['é'.repeat(2048), 0], outOfRange('path')],
  [['a', '1'], wrongType('interval')],
  [['a', -1], outOfRange('interval')],
  [['a', Number.NaN], outOfRange('interval')],
])('refuses bad arguments and changes nothing (%#)', (args, error) => {
  const loop = newLoop();
  const watcher = loop.stat('.', 2, null);
  expect(() => loop.stat(...args, null)).toThrow(error);
  expect(() => watcher.set(...args)).toThrow(error);
  expect([watcher.path, watcher.interval, loop.watchers()]).toEqual(['.', 2, [watcher]]);
});

describe.skipIf(!HAS_LINUX_CALLS)('what inotify announces of the way to a path (Linux only)', () => {
  async function sizeAfter(file, change) {
    const watcher = newLoop().attach().stat(file, ANNOUNCED, null);
    const sizes = [];
    for (const step of change) {
      const changed = new Promise((resolve) => Object.assign(watcher, { callback: resolve }));
      step();
      sizes.push((await changed).attr?.size ?? null);
    }
    return sizes;
  }

  function newTree() {
    const top = newDirectory();
    for (const name of ['a', 'bb']) {
      fs.mkdirSync(`${top}/${name}/sub`, { recursive: true });
      fs.writeFileSync(`${top}/${name}/sub/file`, name);
    }
    return top;
  }

  test('a link above it is repointed', async () => {
    const top = newTree();
    const point = (target) => () => {
      fs.symlinkSync(target, `${top}/next`);
      fs.renameSync(`${top}/next`, `${top}/current`);
    };
    point('a')();
    const steps = [
      point(`${top}/bb`),
      () => fs.appendFileSync(`${top}/bb/sub/file`, 'b'),
      point('current'),
      point('bb/../a'),
    ];
    expect(await sizeAfter(`${top}/current/sub/file`, steps)).toEqual([2, 3, null, 1]);
  });

  test('a directory above it is renamed, and another takes its place', async () => {
    const top = newTree();
    const steps = [() => fs.renameSync(`${top}/a`, `${top}/old`), () => fs.renameSync(`${top}/bb`, `${top}/a`)];
    expect(await sizeAfter(`${top}/a/sub/file`, steps)).toEqual([null, 2]);
  });

  test('its directory is removed while somebody has it open, and made again', async () => {
    const top = newTree();
    const held = fs.openSync(`${top}/a/sub`);
    const remake = () => {
      fs.rmdirSync(`${top}/a/sub`);
      fs.renameSync(`${top}/bb/sub`, `${top}/a/sub`);
    };
    expect(await sizeAfter(`${top}/a/sub/file`, [() => fs.unlinkSync(`${top}/a/sub/file`), remake])).toEqual([null, 2]);
    fs.closeSync(held);
  });

  test('a file that another thread makes and deletes always ends up absent', async () => {
    const reports = await isolated(
      async ({ ev, report, input: file }) => {
        const flicker = `
          const fs = require('node:fs');
          const { parentPort, workerData } = require('node:worker_threads');
          parentPort.on('message', (times) => {
            for (let i = 0; i < times; i++) fs.unlinkSync(workerData, fs.writeFileSync(workerData, ''));
            parentPort.postMessage(0);
          });`;
        const worker = new (require('node:worker_threads').Worker)(flicker, { eval: true, workerData: file });
        const watcher = ev.stat(file, 3600, null);
        for (let round = 0; round < 500; round++) {
          worker.postMessage(1 + (round % 8));
          await require('node:events').once(worker, 'message');
          do await new Promise(setImmediate);
          while (watcher.attr !== null);
        }
        report(watcher.stop().attr);
        await worker.terminate();
      },
      { input: path.join(newDirectory(), 'lock') },
    );
    expect(reports).toEqual([null]);
  });
});
