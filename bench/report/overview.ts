// The tables of the docs. They leave out what was not measured.
import { figuresOf, type Report, type Result, type Row } from '../harness/results.js';
import { ratio } from '../harness/targets.js';
import { formatCount, formatFigure, formatRange, formatSpeed, measuredRows, type Table } from './tables.js';

const NONE = '-';

function rowOf(result: Result | undefined, name: string | undefined): Row | undefined {
  return result && measuredRows(result).find(({ contender }) => contender === name);
}

function speedOf(result: Result | undefined, name: string | undefined): string {
  const row = rowOf(result, name);
  return (row && formatSpeed(row)) || NONE;
}

function figureOf(result: Result | undefined, name: string, metric: string): string {
  const row = rowOf(result, name);
  const unit = result?.metrics.find((each) => each.name === metric)?.unit;
  return formatRange(row?.metrics[metric]?.median, row?.ranges?.[metric], ` ${unit}`) || NONE;
}

function shareOf(result: Result, metric: string): string {
  const figure = ratio(figuresOf(result), 'ev-register', 'node-app', metric);
  return figure === undefined ? NONE : `${formatFigure(figure)}x`;
}

const find = ({ workloads }: Report, workload: string) => workloads.find(({ name }) => name === workload);

export function appsTable({ workloads }: Report): Table {
  const rows = workloads.flatMap((result) => {
    const request = figuresOf(result)('node-app', 'request')?.median;
    if (request === undefined || !result.name.startsWith('app-')) return [];
    const speeds = ['ev-register', 'cork-app', 'bun-app'].map((name) => speedOf(result, name));
    const costs = ['cpu', 'p99', 'memory'].map((metric) => shareOf(result, metric));
    return [[result.description, formatCount(1e9 / request), ...speeds, ...costs]];
  });
  return [['program', 'Node, per second', 'with the flag', 'cork()', 'Bun', 'CPU', 'p99 latency', 'memory'], ...rows];
}

/** The flag at a fixed rate, and how long it holds. */
export function pacedTable({ workloads }: Report): Table {
  const rows = workloads
    .filter(({ name }) => /^(paced-|hold)/.test(name))
    .flatMap((result) =>
      result.metrics.map(({ name: metric }) => [
        `${result.description}: ${metric === 'cpu' ? 'CPU for each request' : metric}`,
        ...['node-app', 'ev-register', 'cork-app'].map((name) => figureOf(result, name, metric)),
      ]),
    );
  return [['program', 'Node', 'with the flag', 'cork()'], ...rows];
}

type Wait = [need: string, workload: string, contender?: string, floor?: string];

const WAITS: Wait[] = [
  ['a 5 s deadline around each of 200 operations in flight', 'deadline', undefined, 'floor-waits'],
  ['a 5 s deadline around one operation at a time', 'deadline-lone', undefined, 'floor-waits'],
  ['the 200 with asyncContext, in an AsyncLocalStorage', 'deadline-context', undefined, 'floor-waits-context'],
  ['pushing back one of 10,000 timeouts, by refresh()', 'push-back', undefined, 'floor-waits'],
  ['the same by again()', 'push-back', 'ev-waits-again', 'floor-waits'],
  ['5,000 tasks that await wait(), against timers/promises', 'sleep'],
  ['the same with a timeoutCollectInterval of 1 ms', 'sleep', 'ev-waits-collect'],
  ['the same with an AbortSignal each', 'abortable'],
  ['5,000 chains of once(), against setTimeout', 'once'],
  ['the chains with a timeoutCollectInterval of 1 ms', 'once', 'ev-waits-collect'],
  ['for await over timers, against timers/promises', 'for-await'],
  ["await readLine(), against readline's for await", 'lines'],
  ['the same with text that is not ASCII', 'lines-utf8'],
  ["readLine(callback), against readline's 'line'", 'lines-callback'],
  ['a signal, against process.on', 'signal'],
  ['a write to a watched file, against fs.watch and statSync', 'stat'],
];

/** Without a name, the workload's first contender. */
const speedOfWait = (result: Result | undefined, name?: string) => speedOf(result, name ?? result?.rows[0].contender);

/** The ways in which an async program waits, each against its counterpart in Node. */
export function waitsTable(report: Report): Table {
  const rows = WAITS.flatMap(([need, workload, contender, floor]) => {
    const result = find(report, workload);
    return result ? [[need, speedOfWait(result, contender), speedOf(result, floor), workload]] : [];
  });
  return [['with', 'attached', 'floor', 'workload'], ...rows];
}

type Choice = [need: string, workload: string, attached: string, blocking?: string, floor?: string];

const MODES = ['ev-attached', 'ev-blocking'] as const;

const CHOICES: Choice[] = [
  ['10,000 timers that fire at once', 'steady', ...MODES, 'floor'],
  ['400,000 timers that fire at once', 'overhead', ...MODES, 'floor'],
  ['the 400,000 with asyncContext', 'overhead', 'ev-context'],
  ['the 10,000 through node-ev/anyevent', 'steady', 'anyevent-ev'],
  ['the 400,000 through node-ev/anyevent', 'overhead', 'anyevent-ev'],
  ['timers that are reset and stopped', 'timeouts', ...MODES, 'floor'],
  ['timeouts(), against setTimeout', 'keyed', 'ev-keyed'],
  ['io watchers and timers, thousands of sockets', 'large-server', ...MODES, 'c'],
  ['io watchers and timers, a few sockets', 'small-server', ...MODES, 'c'],
  ['the same with onSlow', 'on-slow', '', 'ev-on-slow'],
  ['3,000 sockets in an epoll loop, embedded in select', 'embed', 'ev-embedded-attached', 'ev-embedded-blocking'],
  ['the same on select alone', 'embed', 'ev-select-attached', 'ev-select-blocking'],
  ['the same on epoll alone', 'embed', 'ev-best-attached', 'ev-best-blocking'],
  ['Batch and timeouts(), thousands of sockets', 'large-server', 'ev-batch', undefined, 'c-uring'],
  ['the same without io_uring', 'large-server', 'ev-batch-plain', undefined, 'c'],
  ['Batch and timeouts(), a few sockets', 'small-server', 'ev-batch', undefined, 'c-uring'],
  ['Handle, 64 connections', 'remote-echo', 'ev-handle'],
  ['Handle, one request at a time', 'lone-request', 'ev-handle'],
  ['the same with a spinTime of 100 µs', 'lone-request', 'ev-handle-spin'],
  ['Handle, messages of 1 MiB', 'large-messages', 'ev-handle'],
  ['Handle, a connection for each request', 'connect', 'ev-handle'],
  ['node:http over Handle with autocork', 'http', 'ev-autocork'],
  ['udpSocket, one peer, against dgram', 'udp', 'ev-udp-attached', 'ev-udp-blocking'],
  ['udpSocket, 64 peers, against dgram', 'udp-peers', 'ev-udp-attached', 'ev-udp-blocking'],
  ['sendAsync, against postMessage', 'wake-up', ...MODES],
  ['an idle watcher, against setImmediate', 'idle', ...MODES],
  ['spawn, against child_process', 'spawn', ...MODES],
  ['the same from a heap of 1 GiB', 'spawn-heap', ...MODES],
];

export function choicesTable(report: Report): Table {
  const rows = CHOICES.flatMap(([need, workload, attached, blocking, floor]) => {
    const result = find(report, workload);
    return result ? [[need, ...[attached, blocking, floor].map((name) => speedOf(result, name)), workload]] : [];
  });
  return [['with', 'attached', 'blocking', 'floor', 'workload'], ...rows];
}

type Cost = [what: string, workload: string, metric: string, attached: string, blocking: string, floor?: string];

const PREEMPTING = ['ev-urgent-attached', 'ev-urgent-blocking'] as const;

const SPINNING = ['ev-spin-attached', 'ev-spin-blocking'] as const;

const COSTS: Cost[] = [
  ['an urgent 1 ms timer beside 500 busy sockets: p99 lateness', 'urgent', 'tick', ...PREEMPTING, 'ev-calm'],
  ["an urgent socket's answer there: p99", 'urgent', 'answer', ...PREEMPTING, 'ev-calm'],
  ['one of those busy requests, with its 100 µs of work', 'urgent', 'request', ...PREEMPTING],
  ['a 250 µs timer: median lateness', 'precision', 'lateness', ...MODES],
  ['a 1 ms timer with a spinTime of 100 µs: median lateness', 'spin', 'lateness', ...SPINNING, 'busy-wait'],
  ['its share of a core', 'spin', 'cpu', ...SPINNING, 'busy-wait'],
  ["require('node-ev')", 'load', 'load', 'ev-require', '', 'floor-require'],
  ["then require('node-ev/net')", 'load', 'net', 'ev-require', '', 'floor-require'],
  ['the memory of a timer', 'overhead', 'memory', ...MODES, 'floor'],
  ['the memory of a key of timeouts()', 'keyed', 'memory', 'ev-keyed', ''],
  ['the memory of an idle socket of a Batch', 'idle-sockets', 'memory', 'ev-batch', ''],
];

export function costsTable(report: Report): Table {
  const rows = COSTS.flatMap(([what, workload, metric, attached, blocking, floor = '']) => {
    const result = find(report, workload);
    return result ? [[what, ...['node', attached, blocking, floor].map((name) => figureOf(result, name, metric))]] : [];
  });
  return [['less is better', 'Node', 'attached', 'blocking', 'floor'], ...rows];
}

const REMEDIES = ['node-overloaded', 'node-gate-1', 'node-gate-8', 'ev-preempt', 'ev-preempt-promises'];
const OVERLOAD_METRICS: Record<string, string> = {
  heartbeat: "a heartbeat's p99 lateness",
  health: "a health check's median",
  lost: 'ticks lost',
};

/** Urgent work in an overloaded service: the lateness with each remedy, and what it does to the speed. */
export function overloadTable({ workloads }: Report): Table {
  const rows = workloads
    .filter((result) => rowOf(result, REMEDIES[0]) !== undefined)
    .flatMap((result) => [
      [`${result.description}: speed`, ...REMEDIES.map((name) => speedOf(result, name))],
      ...result.metrics
        .slice(1)
        .map(({ name: metric }) => [
          `… ${OVERLOAD_METRICS[metric]}`,
          ...REMEDIES.map((name) => figureOf(result, name, metric)),
        ]),
    ]);
  return [['', 'Node', 'a gate of 1', 'a gate of 8', 'preemptInterval', 'and preemptPromises'], ...rows];
}

/** The first rows of the README's table. */
function serviceRows(report: Report): Table {
  const result = find(report, 'service-redis');
  if (result === undefined) return [];
  const beside = (metric: string) =>
    `${figureOf(result, 'ev-preempt-promises', metric)}; Node: ${figureOf(result, 'node-overloaded', metric)}`;
  return [
    [`an overloaded service that awaits Redis: ${OVERLOAD_METRICS.heartbeat}`, beside('heartbeat')],
    [`… ${OVERLOAD_METRICS.health}`, beside('health')],
    ['… its requests', speedOf(result, 'ev-preempt-promises')],
  ];
}

/** The everyday uses, won or lost: a workload, and its contender unless that is the first. */
const HEADLINES = [
  'deadline',
  'push-back',
  'sleep',
  'lines',
  'steady ev-attached',
  'timeouts ev-attached',
  'keyed ev-keyed',
  'large-server ev-attached',
  'embed ev-embedded-attached',
  'embed ev-select-attached',
  'remote-echo ev-handle',
  'lone-request ev-handle',
  'lone-request ev-handle-spin',
  'udp-peers ev-udp-attached',
  'spawn ev-attached',
];

/** For the README. */
export function headlineTable(report: Report): Table {
  const costs = COSTS.filter(([, , metric]) => metric === 'tick' || metric === 'lateness').map(
    ([what, workload, metric, attached]) => {
      const [ours, nodes] = [attached, 'node'].map((name) => figureOf(find(report, workload), name, metric));
      return [what, `${ours}; Node: ${nodes}`];
    },
  );
  const speeds = [...WAITS, ...CHOICES]
    .filter(([, workload, contender]) => HEADLINES.includes(contender ? `${workload} ${contender}` : workload))
    .map(([need, workload, contender]) => [need, speedOfWait(find(report, workload), contender)]);
  return [['', 'node-ev against Node'], ...serviceRows(report), ...costs, ...speeds];
}

/** Every missed target, and wherever else node-ev is slower than Node. */
export function lossesTable({ workloads }: Report): Table {
  const rows = workloads.flatMap((result) =>
    measuredRows(result).flatMap((row) => {
      const missed = result.verdicts.filter(({ contender, met }) => contender === row.contender && !met);
      const cells = missed.map(({ target, figure, unit }) => [target, `${formatFigure(figure)}${unit}`]);
      const isSlower = /^(ev|anyevent)-/.test(row.contender) && (row.speedUp ?? 1) < 0.995;
      if (isSlower && cells.length === 0) cells.push(['as fast as Node', formatSpeed(row)]);
      return cells.map((each) => [result.name, row.label, ...each]);
    }),
  );
  return [['workload', 'contender', 'is not', 'but'], ...rows];
}
