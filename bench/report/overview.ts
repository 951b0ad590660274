// The two tables that a user chooses by. They leave out what was not measured.
import { figuresOf, type Report, type Result } from '../harness/results.js';
import { REGISTERED, ratio } from '../harness/targets.js';
import { formatCount, formatFigure, type Table } from './tables.js';

const times = (figure: number | undefined) => (figure === undefined ? '-' : `${formatFigure(figure)}x`);

function speedOf({ rows }: Result, name: string): string {
  return times(rows.find(({ contender }) => contender === name)?.speedUp);
}

export function appsTable({ workloads }: Report): Table {
  const rows = workloads.flatMap((result) => {
    const figures = figuresOf(result);
    const request = figures('node-app', 'request')?.median;
    if (request === undefined || !result.name.startsWith('app-')) return [];
    const speeds = [...REGISTERED, 'cork-app', 'bun-app'].map((name) => speedOf(result, name));
    const costs = ['p99', 'memory'].map((metric) =>
      REGISTERED.map((name) => times(ratio(figures, name, 'node-app', metric))).join(' / '),
    );
    return [[result.description, formatCount(1e9 / request), ...speeds, ...costs]];
  });
  return [['program', 'Node, per second', 'with the flag', 'cork()', 'Bun', 'p99 latency', 'memory'], ...rows];
}

type Choice = [need: string, workload: string, contender: string, withoutRing?: string];

const CHOICES: Choice[] = [
  ['node:http over Handle with autocork', 'http', 'ev-autocork', 'ev-autocork-plain'],
  ['Batch and timeouts(), thousands of sockets', 'large-server', 'ev-batch', 'ev-batch-plain'],
  ['io watchers and timers, thousands of sockets', 'large-server', 'ev-attached'],
  ['Batch and timeouts(), a few sockets', 'small-server', 'ev-batch', 'ev-batch-plain'],
  ['Handle, one request at a time', 'lone-request', 'ev-handle', 'ev-handle-plain'],
  ['Handle, messages of 1 MiB', 'large-messages', 'ev-handle', 'ev-handle-plain'],
  ['udpSocket, one peer, against dgram', 'udp', 'ev-udp-attached'],
  ['udpSocket, 64 peers, against dgram', 'udp-peers', 'ev-udp-attached'],
  ['timeouts(), against setTimeout', 'keyed', 'ev-keyed'],
  ['timers that are reset and stopped', 'timeouts', 'ev-attached'],
  ['timers that fire at once', 'overhead', 'ev-attached'],
  ['sendAsync, against postMessage', 'wake-up', 'ev-attached'],
  ['an idle watcher, against setImmediate', 'idle', 'ev-attached'],
];

export function choicesTable({ workloads }: Report): Table {
  const rows = CHOICES.flatMap(([need, workload, contender, withoutRing = contender]) => {
    const result = workloads.find(({ name }) => name === workload);
    return result === undefined ? [] : [[need, speedOf(result, contender), speedOf(result, withoutRing), workload]];
  });
  return [['with', 'speed', 'no io_uring', 'workload'], ...rows];
}
