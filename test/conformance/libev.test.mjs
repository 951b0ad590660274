// node-ev against libev itself: the same random programs must leave the same traces.
// CONFORMANCE_SEED and CONFORMANCE_PROGRAMS choose other and more programs.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import ev from 'node-ev';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { HAS_NODE_HEADERS, probeInput } from '../capi/support.mjs';
import { launch, ROOT } from '../support/isolated.mjs';
import { EMULATION_FLAGS, IS_EMULATED_BSD } from '../support/system.mjs';
import { generate, KINDS, toText } from './programs.mjs';

const FIRST_SEED = Number(process.env.CONFORMANCE_SEED ?? 1);
const PROGRAMS = Number(process.env.CONFORMANCE_PROGRAMS ?? 250);
const LIBEV_OPTIONS = ['USE_MONOTONIC=1', 'USE_REALTIME=1', 'USE_CLOCK_SYSCALL=0', 'USE_FLOOR=1'];

const AS_ON_MACOS = ['-DEV_USE_KQUEUE=1', '-DEV_USE_EVENTFD=0', '-DEV_USE_TIMERFD=0', '-DNDEBUG'];
const NATIVE = IS_EMULATED_BSD ? ev.BACKEND_KQUEUE : ev.BACKEND_EPOLL;

const source = (name) => path.join(ROOT, 'test/conformance', name);
let directory;
const built = (name) => path.join(directory, name);

async function outputOf(command, args, options) {
  const { code, stdout, stderr } = await launch(command, args, options).finished;
  expect(code, stderr).toBe(0);
  return stdout;
}

async function tracesOf(command, args, env) {
  // A sanitizer's runtime has to stay first.
  const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ''} ${built('clock.so')}`.trim();
  return (await outputOf(command, args, { env: { LD_PRELOAD, ...env } })).trimEnd().split('\n\n');
}

describe.skipIf(process.platform !== 'linux')('the traces of libev (Linux only: the clock is preloaded)', () => {
  beforeAll(async () => {
    directory = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-conformance-'));
    const upstream = path.join(ROOT, 'libev/upstream');
    const libev = ['-w', ...LIBEV_OPTIONS.map((option) => `-DEV_${option}`), '-I', upstream];
    const compiled = Promise.all([
      outputOf('cc', ['-shared', '-fPIC', source('clock.c'), '-o', built('clock.so')]),
      outputOf('cc', [
        ...libev,
        source('reference.c'),
        ...(IS_EMULATED_BSD ? [...EMULATION_FLAGS, ...AS_ON_MACOS] : []),
        '-lm',
        '-o',
        built('reference'),
      ]),
    ]);
    const programs = Array.from({ length: PROGRAMS }, (_, index) => generate(FIRST_SEED + index));
    fs.writeFileSync(built('programs.json'), JSON.stringify(programs));
    fs.writeFileSync(built('programs.txt'), programs.map(toText).join(''));
    await compiled;
  }, 60_000);

  afterAll(() => fs.rmSync(directory, { recursive: true, force: true }));

  test.for([
    [`on ${ev.backendName(NATIVE)}`, NATIVE],
    ['when attached', NATIVE, undefined, { CONFORMANCE_PLACE: 'attached' }],
    [
      'when embedded, and preempting',
      NATIVE,
      undefined,
      { CONFORMANCE_PLACE: 'embedded', LIBEV_FLAGS: ev.BACKEND_POLL },
    ],
    ['on poll', ev.BACKEND_POLL],
    ['on select', ev.BACKEND_SELECT],
    ['through the C API', NATIVE, 1],
    ['with C and JavaScript watchers mixed', ev.BACKEND_POLL, 2],
  ])('are ours %s', async ([, backend, cEvery, env], { skip }) => {
    skip(cEvery !== undefined && !HAS_NODE_HEADERS, "needs Node's headers");
    const flags = String(backend);
    const programs = built('programs');
    const inC = cEvery === undefined ? [] : [probeInput().addon, String(cEvery)];
    const [expected, actual] = await Promise.all([
      tracesOf(built('reference'), [`${programs}.txt`, flags]),
      tracesOf(process.execPath, [source('driver.mjs'), `${programs}.json`, flags, ...inC], env),
    ]);
    expect([expected.length, actual.length]).toEqual([PROGRAMS, PROGRAMS]);
    expected.forEach((trace, index) => {
      if (actual[index] === trace) return;
      const [ours, theirs] = [actual[index].split('\n'), trace.split('\n')];
      const line = theirs.findIndex((text, number) => text !== ours[number]);
      const excerpt = (lines) => lines.slice(Math.max(line - 40, 0), line + 4).join('\n');
      expect(excerpt(ours), `seed ${FIRST_SEED + index}, line ${line + 1}`).toBe(excerpt(theirs));
      expect(actual[index]).toBe(trace);
    });

    // Equal traces prove something only if much happened in them.
    const all = expected.join('\n');
    const count = (pattern) => all.match(new RegExp(pattern, 'gm'))?.length ?? 0;
    const ownEvent = (kind) => (kind === 'io' ? ev.READ | ev.WRITE : ev[kind.toUpperCase()]);
    const landmarks = [
      ...KINDS.filter((kind) => kind !== 'cleanup').map((kind) => `^fire \\d+ ${kind} ${ownEvent(kind)} `),
      `^cleanup \\d+ ${ev.CLEANUP}$`,
      ' depth 3$',
      '^cleared [1-9]',
      '^ran 0 1',
      '^ran \\d 0',
    ];
    for (const landmark of landmarks) expect(count(landmark), landmark).toBeGreaterThan(PROGRAMS / 30);
    expect(count('^fire ')).toBeGreaterThan(PROGRAMS * 50);
    expect(count('^same numbers 0')).toBe(0);
  });
});
