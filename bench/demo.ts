// `npm start`: races this loop against Node's.
import { contendersNamed } from './contenders/index.js';
import { judge, type Row } from './harness/results.js';
import { measure } from './harness/rounds.js';
import { descriptorLimit, runMain } from './harness/system.js';
import { TimeLeft, usualSeconds } from './harness/time-left.js';
import type { Workload } from './harness/types.js';
import { formatFigure } from './report/tables.js';
import { alignColumns, clearProgress, showProgress } from './report/terminal.js';
import { narrowed } from './workloads/index.js';

type Race = [question: string, workload: string, ours: string, nodes: string, rounds: number];

const RACES: Race[] = [
  ['Start, fire and stop a timer', 'steady', 'ev-attached', 'node', 3],
  ['Start, reset and stop a timeout', 'timeouts', 'ev-attached', 'node', 3],
  ['A request among thousands of sockets', 'large-server', 'ev-attached', 'node-onread', 2],
  ['Lateness of a 250 µs timer', 'precision', 'ev-attached', 'node', 1],
  ['Lateness of an urgent tick under load, p99', 'urgent', 'ev-urgent-attached', 'node', 2],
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
  for (const [index, [question, , ours, nodes]] of RACES.entries()) {
    const workload = workloads[index];
    const onProgress = (_: string, share: number) => {
      if (process.stderr.isTTY) showProgress(`${question} (${timeLeft.describe(share * secondsOf(workload))})`);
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
    const [{ name, unit }] = workload.metrics;
    const figures = rows.map((row: Row) => row.metrics[name].median);
    const cells = figures.map((figure) => `${formatFigure(figure)} ${unit}`);
    table.push([question, ...cells, `${formatFigure(figures[0] / figures[1])}x`]);
  }
  console.log("node-ev's loop against Node's, on this machine. For more, and for the losses: npm run bench\n");
  console.log(alignColumns(table));
  if (notes.length > 0) throw new Error(notes.join('\n'));
});
