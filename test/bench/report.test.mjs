import { expect, test } from 'vitest';
import { contendersNamed } from '../../dist/bench/contenders/index.js';
import { judge } from '../../dist/bench/harness/results.js';
import { summarize } from '../../dist/bench/harness/statistics.js';
import { drawChart } from '../../dist/bench/report/chart.js';
import { formatMarkdown, replaceFigures } from '../../dist/bench/report/markdown.js';
import { formatResult } from '../../dist/bench/report/terminal.js';
import { WORKLOADS } from '../../dist/bench/workloads/index.js';
import { precision } from '../../dist/bench/workloads/precision.js';
import { largeServer } from '../../dist/bench/workloads/server.js';

/** Judges made-up samples of one metric, given by contender. */
function judged(workload, metric, samplesByContender) {
  const entries = Object.entries(samplesByContender).map(([name, values]) => ({
    contender: { name, label: name },
    samples: values.map((value) => ({ [metric]: value })),
  }));
  return judge(workload, { description: 'made up', entries });
}

const verdictsOf = ({ verdicts }) => verdicts.map(({ target, figure, met }) => [target, figure, met]);

test('the median is the middle sample, or halfway between the middle two', () => {
  expect(summarize([100, 9, 20])).toMatchObject({ median: 20, min: 9, max: 100 });
  expect(summarize([4, 100, 1, 10]).median).toBe(7);
});

test('ratios are against the better Node variant, and each target is judged in its own direction', () => {
  const thrice = (value) => [value, value, value];
  const peers = { node: thrice(400), 'node-onread': thrice(200), c: thrice(80), perl: thrice(100) };
  const samples = { 'ev-blocking': [90, 100, 130], ...peers };
  const result = judged(largeServer, 'request', samples);
  expect(result.rows.map(({ speedUp }) => speedUp)).toEqual([2, 0.5, 1, 2.5, 2]);
  expect(verdictsOf(result)).toEqual([['within 1.15x of C', 1.25, false]]);
  expect(formatResult(result)).toMatch(/ev-blocking +100 +±20% +2.00x\n/);
});

test('a ratio is taken within each round, so a slow spell that meets both contenders does not move it', () => {
  const { rows } = judged(largeServer, 'request', { 'ev-blocking': [100, 300, 300], node: [200, 200, 600] });
  expect(rows[0].speedUp).toBe(2);
});

test.each(WORKLOADS)('every target of $name is judged once all its contenders have run', (workload) => {
  const sample = Object.fromEntries(workload.metrics.map(({ name }) => [name, 1]));
  const entries = workload.contenders.map((name) => ({ contender: { name }, samples: [sample] }));
  expect(contendersNamed(workload.contenders)).toHaveLength(entries.length);
  expect(judge(workload, { entries }).verdicts).toHaveLength(
    workload.targets.flatMap((each) => each.contenders).length,
  );
});

test('a target is not judged unless all of its peers ran', () => {
  expect(judged(largeServer, 'request', { 'ev-blocking': [100], node: [400] }).verdicts).toEqual([]);
});

test('one early timer in one round misses "never early"', () => {
  expect(verdictsOf(judged(precision, 'early', { 'ev-attached': [0, 1, 0] }))).toEqual([['never early', 1, false]]);
});

test('text from outside stays text in the chart and in Markdown', () => {
  const report = { machine: '<b>A&B</b> | "C"', workloads: [judged(largeServer, 'request', { node: [1] })] };
  expect(drawChart(report)).toContain('&#60;b&#62;A&#38;B&#60;/b&#62; | &#34;C&#34;');
  expect(formatMarkdown(report)).toContain('\\<b\\>A\\&B\\</b\\> \\| "C"');
});

test('the overviews give speed, latency and memory as multiples of Node, and a dash for what did not run', () => {
  const samples = {
    'ev-register': { request: 500, cpu: 4, p99: 30, memory: 55 },
    'cork-app': { request: 800, cpu: 9, p99: 90, memory: 50 },
    'node-app': { request: 1000, cpu: 10, p99: 60, memory: 50 },
  };
  const entries = Object.entries(samples).map(([name, sample]) => ({ contender: { name }, samples: [sample] }));
  const workloads = [
    judge(
      WORKLOADS.find(({ name }) => name === 'app-http'),
      { description: 'hello', entries },
    ),
    judged(largeServer, 'request', { 'ev-batch': [100], node: [300] }),
  ];
  const page = '<!-- apps:begin --><!-- apps:end -->between<!-- choices:begin --><!-- choices:end -->';
  const [apps, choices] = replaceFigures(page, { workloads }).split('between');
  expect(apps).toContain('| hello | 1,000,000 | 2.00x | 1.25x | - | 0.40x | 0.50x | 1.10x |\n\n<!-- apps:end');
  expect(choices).toContain('| Batch and timeouts(), thousands of sockets | 3.00x | - | - | large-server |');
});

test('the lengths of the bars are in proportion to the speeds', () => {
  const result = judged(largeServer, 'request', { 'ev-blocking': [100], node: [300] });
  const widths = [...drawChart({ machine: '', workloads: [result] }).matchAll(/<rect x=.*? width="(\d+)"/g)];
  expect(widths[0][1] / widths[1][1]).toBeCloseTo(3, 1);
});

test('the losses are the missed targets, and what is slower than Node', () => {
  const samples = { 'ev-blocking': [100], 'ev-attached': [130], 'ev-batch-plain': [400], node: [200], c: [100] };
  const workloads = [judged(largeServer, 'request', samples)];
  const lines = replaceFigures('<!-- losses:begin --><!-- losses:end -->', { workloads }).split('\n');
  expect(lines.filter((line) => line.includes('large-server'))).toEqual([
    '| large-server | ev-attached | within 1.1x of the blocking loop | 1.30x |',
    '| large-server | ev-batch-plain | as fast as Node | 0.50x |',
  ]);
});
