// The headers as a compiler sees them, and the promise that an addon outlives the release that it was built with.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated, launch, ROOT } from '../support/isolated.mjs';
import { expectInEveryMode } from '../support/modes.mjs';
import { newDirectory } from '../support/resources.mjs';
import { EVERY_TYPE_LOG, everyType } from './every-type.mjs';
import { writeSample } from './sample.mjs';
import { buildAddon, complaintsAbout, HAS_NODE_HEADERS, INCLUDE, probeInput, STRICT } from './support.mjs';

const read = (...names) => fs.readFileSync(path.resolve(ROOT, ...names), 'utf8');
const namesIn = (text, pattern) => [...new Set([...text.matchAll(pattern)].map(([, name]) => name))];
const LEFT_OUT = namesIn(read(INCLUDE, 'ev.h'), /^#define (ev_\w+) NODE_EV_LACKS/gm);

const PROGRAM = `
  static void on_io(EV_P_ ev_io* w, int revents) { ev_io_modify(w, revents); ev_unloop(EV_A_ EVUNLOOP_ALL); }
  static void on_timer(EV_P_ struct ev_timer* w, int revents) { if (revents & EV_TIMEOUT) ev_timer_again(EV_A_ w); }
  int use(EV_P_ union ev_any_watcher* any);
  int use(EV_P_ union ev_any_watcher* any) {
    if (ev_is_active(any)) ev_io_init(&any->io, on_io, 0, EV_READ); else ev_timer_init(&any->timer, on_timer, 1, 0);
    ev_loop(loop, EVLOOP_ONESHOT);
    return ev_cb(&any->io) == on_io && ev_periodic_at(&any->periodic) > 0 && ev_async_pending(&any->async);
  }`;

test('include_dir is usable by gyp even below a directory with a space, and needs no addon', async () => {
  const cwd = path.join(newDirectory(), 'my project');
  fs.cpSync(path.join(ROOT, 'dist/include.js'), path.join(cwd, 'node-ev/dist/include.js'));
  const { stdout } = await launch(process.execPath, ['-p', "require('./node-ev/dist/include').include_dir"], { cwd })
    .finished;
  expect(stdout).toBe('node-ev/include\n');
  expect(fs.readdirSync(INCLUDE)).toEqual(['ev.h', 'node_ev.h']);
});

describe.skipIf(!HAS_NODE_HEADERS)("the headers (need Node's)", () => {
  test.each([
    ['c', '-std=c99', 'ev.h'],
    ['c', '-std=c99', 'node_ev.h'],
    ['c++', '-std=c++11', 'node_ev.h'],
    ['c++', '-std=c++20', 'node_ev.h'],
  ])('compile without a warning as %s with %s: %s', (language, standard, header) => {
    const flags = [
      standard,
      '-pedantic',
      '-Wshadow',
      '-Wconversion',
      '-Wundef',
      '-Wstrict-aliasing=1',
      '-O2',
      ...STRICT,
    ];
    expect(complaintsAbout(`#include <${header}>\n${PROGRAM}`, flags, language)).toBe('');
  });

  test("have each of libev's functions, or make its use an error that the manual explains", () => {
    const isInternal = (name) => /_$|^ev_(tstamp|loop_callback)$/.test(name);
    const functions = namesIn(read('libev/upstream/ev.h'), /\b(ev_\w+) *\(/g).filter((name) => !isInternal(name));
    expect(functions.length).toBeGreaterThan(100);
    const mentions = functions.map((name) => `#ifndef ${name}\n(void)${name};\n#endif\n`);
    expect(complaintsAbout(`#include <ev.h>\nvoid use(void) {\n${mentions.join('')}}`, [])).toBe('');

    const calls = [...LEFT_OUT, 'ev_default_loop'].map((name) => `${name}(0);`);
    const complaints = complaintsAbout(`#include <ev.h>\nvoid use(void) { ${calls.join('\n')} }`, ['-w']);
    const manual = read('docs/c-api.md');
    expect(LEFT_OUT.filter((name) => !complaints.includes(`node_ev_lacks_${name}`))).toEqual([]);
    expect(LEFT_OUT.filter((name) => !manual.includes(name.replace(/^(ev_stat|ev_embed)_.*/, '$1')))).toEqual([]);
    expect(complaints).toContain('node_ev_needs_you_to_define_EV_DEFAULT');
    const withDefault = '#define EV_DEFAULT mine\n#include <ev.h>\nstruct ev_loop* mine;';
    expect(complaintsAbout(`${withDefault} void use(void) { ev_run(EV_DEFAULT_ 0); }`, STRICT)).toBe('');
    expect(complaintsAbout('#include <ev.h>', ['-DEV_COMMON=int mine;'])).toContain('one layout');
  });

  test("have JavaScript's constants", () => {
    const inC = (name) => (/^(RUN|BREAK|BACKEND)_/.test(name) ? `EV${name}` : `EV_${name}`);
    const names = Object.keys(ev).filter((name) => /^[A-Z_]+$/.test(name) && !/^(FLAG_|PRI$)/.test(name));
    const checks = names.map((name) => `_Static_assert(${inC(name)} == ${ev[name]}LL, "${name}");`);
    expect(checks.length).toBeGreaterThan(25);
    expect(complaintsAbout(`#include <ev.h>\n${checks.join('\n')}`, [])).toBe('');
  });

  test('leave an addon nothing of libev to link', () => {
    const symbols = execFileSync('nm', ['-u', probeInput().addon], { encoding: 'utf8' });
    expect(symbols).toContain('napi_call_function');
    expect(symbols).not.toMatch(/\b_?(node_)?ev_/);
  });

  // version-1/ holds the headers as first released. Never edit them; add a folder for each new version.
  test('of version 1 still make an addon that works, optimised', () => {
    const input = probeInput({ include: path.join(ROOT, 'test/capi/version-1'), flags: ['-O2'] });
    return expectInEveryMode(everyType, EVERY_TYPE_LOG, { input, modes: ['default', 'worker blocking'] });
  });

  test('of a later version get a clear error', async () => {
    const include = newDirectory();
    fs.cpSync(INCLUDE, include, { recursive: true });
    fs.writeFileSync(`${include}/ev.h`, read(INCLUDE, 'ev.h').replace(/(#define NODE_EV_ABI_VERSION) \d+/, '$1 999'));
    writeSample(include);
    const reports = await isolated(
      ({ ev, report, input }) => {
        try {
          require(input).countdown(ev.defaultLoop, 1, () => {});
        } catch ({ code, message }) {
          report([code, message]);
        }
      },
      { input: buildAddon(`${include}/countdown.c`, { include }) },
    );
    expect(reports).toEqual([
      ['ERR_EV_VERSION', expect.stringMatching(/needs a newer node-ev.*version 999.*version \d+$/)],
    ]);
  });

  test('make the addon of the manual, which prints what it says', async () => {
    const cwd = newDirectory();
    const expected = writeSample(cwd);
    fs.cpSync(buildAddon(`${cwd}/countdown.c`, { flags: STRICT }), `${cwd}/build/Release/countdown.node`);
    fs.mkdirSync(`${cwd}/node_modules`);
    fs.symlinkSync(ROOT, `${cwd}/node_modules/node-ev`);
    expect(await launch(process.execPath, ['main.js'], { cwd }).finished).toMatchObject({ code: 0, stdout: expected });
  });
});
