// `npm start`: races this loop against Node's.
import { contendersNamed } from './contenders/index.js';
import { judge, type Row } from './harness/results.js';
import { measure } from './harness/rounds.js';
import { descriptorLimit, hasTool, isInstalled, runMain } from './harness/system.js';
import { TimeLeft, usualSeconds } from './harness/time-left.js';
import type { Workload } from './harness/types.js';
import { formatFigure } from './report/tables.js';
import { alignColumns, clearProgress, showProgress } from './report/terminal.js';
import { narrowed } from './workloads/index.js';

/** `rows` has a question for each metric that is shown. A lone question is about the workload's first metric. */
type Race = [rows: string | Record<string, string>, workload: string, ours: string, nodes: string, rounds: number];

const HAS_REDIS = isInstalled('ioredis') && hasTool('redis-server');
const SERVICE = `${isInstalled('fastify') ? 'fastify' : 'node:http'}${HAS_REDIS ? ' with Redis' : ''}`;
const SERVICE_ROWS = {
  heartbeat: `Overloaded ${SERVICE}: a heartbeat's lateness, p99`,
  health: 'There, a health check',
  request: 'There, an ordinary request',
};

const RACES: Race[] = [
  [SERVICE_ROWS, HAS_REDIS ? 'service-redis' : 'service', 'ev-preempt-promises', 'node-overloaded', 3],
  ['Start, fire and stop a timer', 'steady', 'ev-attached', 'node', 3],
  ['Start, reset and stop a timeout', 'timeouts', 'ev-attached', 'node', 3],
  ['A request among thousands of sockets', 'large-server', 'ev-attached', 'node-onread', 2],
  ['Lateness of a 250 µs timer', 'precision', 'ev-attached', 'node', 1],
  ['A ws broadcast, with node-ev/register', 'app-ws', 'ev-register', 'node-app', 5],
];

runMain(async () => {
  const isQuick = process.argv.includes('--quick');
  const conditions = { isQuick, descriptorLimit: descriptorLimit() };
  const workloads = RACES.map(([, name, ours, nodes, rounds]) => narrowed(name, [ours, nodes], isQuick ? 1 : rounds));
  const secondsOf = (workload: Workload) => usualSeconds(workload, workload.rounds as number);
  const timeLeft = new TimeLeft(workloads.reduce((sum, workload) => sum + secondsOf(workload), 0));

  const table = [['', 'Node', 'node-ev', 'better by']];
  const notes: string[] = [];
  for (const [index, [asked, , ours, nodes]] of RACES.entries()) {
    const workload = workloads[index];
    const questions = Object.entries(typeof asked === 'string' ? { [workload.metrics[0].name]: asked } : asked);
    const onProgress = (_: string, share: number) => {
      if (process.stderr.isTTY) showProgress(`${questions[0][1]} (${timeLeft.describe(share * secondsOf(workload))})`);
    };
    const options = { ...conditions, rounds: workload.rounds as number, onProgress };
    const measurement = await measure(workload, contendersNamed([nodes, ours]), options).finally(clearProgress);
    timeLeft.finish(secondsOf(workload));
    const { rows } = judge(workload, measurement);
    const skipped = rows.find((row) => row.skipped !== undefined)?.skipped;
    if (skipped !== undefined) {
      notes.push(`Cannot race ${workload.name}: ${skipped}`);
      continue;
    }
    for (const [metric, question] of questions) {
      const unit = workload.metrics.find(({ name }) => name === metric)?.unit;
      const figures = rows.map((row: Row) => row.metrics[metric].median);
      const cells = figures.map((figure) => `${formatFigure(figure)} ${unit}`);
      table.push([question, ...cells, `${formatFigure(figures[0] / figures[1])}x`]);
    }
  }
  console.log("node-ev's loop against Node's, on this machine. For more, and for the losses: npm run bench\n");
  console.log(alignColumns(table));
  if (notes.length > 0) throw new Error(notes.join('\n'));
});
