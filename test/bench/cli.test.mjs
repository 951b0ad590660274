import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseOptions } from '../../dist/bench/harness/options.js';
import { WORKLOADS } from '../../dist/bench/workloads/index.js';
import { launch } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { hasTool } from '../support/streams.mjs';
import { newScript, report, run, start } from './programs.mjs';

test('interleaves the rounds of the chosen contenders, with progress on stderr', async () => {
  const { workloads, stderr } = await report(['-w', 'idle', '-c', 'node', '-c', 'ev-blocking', '--rounds', '2']);
  expect(stderr.split(/ \(\d+:\d\d left\)\n/)).toEqual([
    'idle, round 1 of 2: node-ev blocking',
    'idle, round 1 of 2: Node',
    'idle, round 2 of 2: Node',
    'idle, round 2 of 2: node-ev blocking',
    '',
  ]);
  expect(workloads[0].rows.map(({ metrics }) => metrics.iteration.samples.length)).toEqual([2, 2]);
});

test('on a terminal, progress is one line that is cut to fit and then erased', async ({ skip }) => {
  skip(!hasTool('script', '--version'), "util-linux's script is not installed");
  const command = 'stty cols 24; "$NODE" dist/bench/cli.js --quick -w idle -c node,ev-blocking';
  const env = { NODE: process.execPath, SHELL: '/bin/sh' };
  const { code, stdout } = await launch('script', ['-qec', command, '/dev/null'], { env }).finished;
  const [before, first, second, rest, ...more] = stdout.split('\r\x1b[K');
  expect([code, before, first, second, more]).toEqual([
    0,
    '',
    'idle, round 1 of 1: nod',
    'idle, round 1 of 1: Nod',
    [],
  ]);
  expect(rest).toMatch(/^idle: 1,000 empty iterations/);
});

test('as `node-ev bench`, prints tables and writes the chart and the figures of a document', async () => {
  const [svg, markdown] = ['chart.svg', 'page.md'].map((name) => path.join(newDirectory(), name));
  fs.writeFileSync(markdown, 'before\n<!-- figures:begin -->stale<!-- figures:end -->\nafter\n');
  const args = ['bench', '--quick', '-w', 'idle', '-c', 'ev-attached,node', '--svg', svg, '--markdown', markdown];
  const { code, stdout } = await run('cli', args);
  expect(code).toBe(0);
  expect(stdout).toMatch(/at least 2x setImmediate +[\d.]+x (met|MISSED)\n/);
  expect(fs.readFileSync(svg, 'utf8')).toMatch(/^<svg .*>node-ev attached<.*<\/svg>\n$/s);
  const page = fs.readFileSync(markdown, 'utf8');
  expect(page).toMatch(/^before\n<!-- figures:begin -->\n.*### idle.*\| Node \|.*<!-- figures:end -->\nafter\n$/s);
  expect(page).not.toContain('stale');
});

test('--results keeps what was done before a failure, and a later run adds to it', async () => {
  const [results, markdown] = ['results.json', 'page.md'].map((name) => path.join(newDirectory(), name));
  fs.writeFileSync(markdown, '<!-- figures:begin --><!-- figures:end -->');
  const files = ['--results', results, '--markdown', markdown];
  const sections = () => fs.readFileSync(markdown, 'utf8').match(/(?<=### ).*/g);
  const env = { PERL: newScript('[ "$1" = -MEV ]') };

  expect((await run('cli', ['--quick', '-w', 'keyed,idle', '-c', 'node,perl', ...files], { env })).code).toBe(1);
  expect(sections()).toEqual(['keyed']);
  await report(['-w', 'timeouts,keyed', '-c', 'ev-blocking,ev-keyed', ...files]);
  expect(sections()).toEqual(['timeouts', 'keyed']);
  expect(JSON.parse(fs.readFileSync(results)).workloads[1].rows).toMatchObject([{ contender: 'ev-keyed' }]);

  const { code, stderr } = await run('cli', ['-w', 'load', ...files]);
  expect(code).toBe(2);
  expect(stderr).toContain('--results names a file with other figures: --quick sizes on ');
});

test('--add joins a later run to the saved one', async () => {
  const results = path.join(newDirectory(), 'results.json');
  const options = ['-w', 'keyed', '--results', results, '--add'];
  const runs = [await report(options), await report(options)];
  const figures = runs.map(({ workloads }) => workloads[0].rows[0].metrics.total.median);
  const [{ metrics, ranges }] = JSON.parse(fs.readFileSync(results)).workloads[0].rows;
  expect(metrics.total.samples).toEqual(figures);
  expect(ranges.total).toEqual([Math.min(...figures), Math.max(...figures)]);

  const { code, stderr } = await run('cli', ['--quick', '-c', 'node', ...options]);
  expect(code).toBe(2);
  expect(stderr).toContain('--add needs the contenders that keyed was saved with: ev-keyed, node');
});

test('names what cannot run, and why, and goes on', async () => {
  const missing = path.join(newDirectory(), 'missing');
  const env = { CC: missing, WRK: missing, PERL: newScript('echo "No EV here" >&2; exit 2') };
  const { code, stdout } = await run('cli', ['--quick', '-w', 'idle,http', '-c', 'node,c,perl'], { env });
  expect(code).toBe(0);
  expect(stdout).toMatch(/^ +Node +[\d,.]+ +1.00x$/m);
  expect(stdout).toContain(`Skipped C libev: ${missing} was not found`);
  expect(stdout).toContain('Skipped Perl EV: tool ended with 2: No EV here');
  expect(stdout).toContain(`Skipped Node: ${missing} was not found`);
});

test('skips a workload for which the descriptor limit leaves no room', async () => {
  const { workloads } = await report(['-w', 'large-server', '-c', 'node'], { limit: 48 });
  expect(workloads[0].rows[0].skipped).toBe('The descriptor limit of 48 leaves no room for sockets');
});

test.each([
  ['small-server', { requests: 1002, checksum: 1, timeouts: 0 }],
  ['idle', { iterations: 999 }],
])('fails if a contender does different work in %s', async (workload, work) => {
  const env = { PERL: newScript(`echo '${JSON.stringify({ work, metrics: {} })}'`) };
  const { code, stdout, stderr } = await run('cli', ['--quick', '-w', workload, '-c', 'perl'], { env });
  expect([code, stdout]).toEqual([1, '']);
  expect(stderr).toContain(`Perl EV failed on ${workload}: it did different work: ${JSON.stringify(work)}`);
});

test('fails if a contender crashes, which is no reason to skip it', async () => {
  const env = { PERL: newScript('[ "$1" = -MEV ] || kill -KILL $$') };
  const { code, stderr } = await run('cli', ['--quick', '-w', 'idle', '-c', 'perl'], { env });
  expect(code).toBe(1);
  expect(stderr).toContain('Perl EV failed on idle: tool ended with SIGKILL');
});

test('fails if a contender that stays for its rounds crashes', async () => {
  const env = { BUN: newScript('[ "$1" = --version ] || { echo "Out of luck" >&2; exit 3; }') };
  const { code, stderr } = await run('cli', ['--quick', '-w', 'app-http', '-c', 'bun-app'], { env });
  expect(code).toBe(1);
  expect(stderr).toMatch(/Bun failed on app-http: \w+ ended with 3: Out of luck/);
});

test('leaves no process and no file behind when it is interrupted', async () => {
  const [temporary, notes] = [newDirectory(), newDirectory()];
  const compiler = newScript(`trap 'touch "$NOTES/ended"; exit' TERM; touch "$NOTES/began"
    for i in $(seq 600); do sleep 0.1; done`);
  const env = { CC: compiler, TMPDIR: temporary, NOTES: notes };
  const { child, finished } = start('cli', ['--quick', '-w', 'idle', '-c', 'c'], { env });
  const noted = (name) => vi.waitUntil(() => fs.existsSync(path.join(notes, name)), { timeout: 30_000 });
  await noted('began');
  expect(fs.readdirSync(temporary)).toHaveLength(1);
  child.kill('SIGINT');
  expect((await finished).code).toBe(130);
  await noted('ended');
  expect(fs.readdirSync(temporary)).toEqual([]);
});

test.each([
  [['--workload', 'nothing'], '--workload must be one of service-redis, '],
  [['--contender', 'node,'], '--contender must be one of ev-blocking, '],
  [['-w', 'load', '-c', 'perl'], 'No --contender given takes part'],
  [['--rounds', '0'], '--rounds must be a whole number from 1 to 1000'],
  [['--rounds', '1.5'], '--rounds must be a whole number'],
  [['--rounds', '1001'], '--rounds must be a whole number'],
  [['--runs', '0'], '--runs must be a whole number'],
  [['--add'], '--add needs --results'],
  [['--fast'], "Unknown option '--fast'"],
  [['serve'], "Unexpected argument 'serve'"],
  [['--svg', 'no/such/directory/chart.svg'], 'ENOENT'],
  [['--svg', 'bench'], '--svg must name a file'],
  [['--results', 'LICENSE'], '--results must name a new file, or one that it has written'],
  [['--markdown', 'LICENSE'], '--markdown must name a file that has <!-- figures:begin -->'],
])('refuses %j before measuring anything', async (args, message) => {
  const { code, stdout, stderr } = await run('cli', args);
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain('round 1');
});

test('--help lists the workloads', async () => {
  const { code, stdout } = await run('cli', ['--help']);
  expect(code).toBe(0);
  for (const { name } of WORKLOADS) expect(stdout).toContain(`\n  ${name} `);
});

test('runs a selection unless --all, a workload or a contender is asked for', () => {
  const chosen = (...args) => parseOptions(args).workloads.map(({ name }) => name);
  expect(chosen()).toContain('urgent');
  expect(chosen()).not.toContain('load');
  expect(chosen('--all')).toEqual(WORKLOADS.map(({ name }) => name));
  expect([chosen('-w', 'load'), chosen('-c', 'ev-require')]).toEqual([['load'], ['load']]);
  expect(chosen('-c', 'ev-handle-plain')).toEqual(chosen('-c', 'ev-handle'));
});

test('--runs gives the range of the runs', async () => {
  const { workloads } = await report(['-w', 'idle', '-c', 'ev-blocking,node', '--runs', '2']);
  const [ours, nodes] = workloads[0].rows;
  const speeds = ours.metrics.iteration.samples.map((time, run) => nodes.metrics.iteration.samples[run] / time);
  expect(ours.ranges.speedUp).toEqual(speeds.sort((a, b) => a - b));
});
