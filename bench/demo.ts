// `npm start`: the same programs, with and without node-ev/register.
import { contendersNamed } from './contenders/index.js';
import { judge, type Row } from './harness/results.js';
import { measure } from './harness/rounds.js';
import { descriptorLimit, runMain } from './harness/system.js';
import { formatCount, formatFigure } from './report/tables.js';
import { alignColumns, clearProgress, showProgress } from './report/terminal.js';
import { APPS } from './workloads/apps.js';

const RACES = ['app-http', 'app-ws'];
const ROUNDS = 13;

const rateOf = ({ metrics }: Row) => formatCount(1e9 / metrics.request.median);

runMain(async () => {
  const isQuick = process.argv.includes('--quick');
  const rounds = isQuick ? 1 : ROUNDS;
  const options = { isQuick, rounds, descriptorLimit: descriptorLimit(), onProgress: showProgress };
  const contenders = contendersNamed(['node-app', 'ev-register']);
  console.log('Requests a second of the same program, run with and without the flag.\n');

  const table = [['', 'node', 'node -r node-ev/register', 'speed']];
  for (const workload of APPS.filter(({ name }) => RACES.includes(name))) {
    const { description, rows } = judge(workload, await measure(workload, contenders, options).finally(clearProgress));
    const [plain, flagged] = rows;
    if (flagged.speedUp === undefined) throw new Error(`Cannot race ${workload.name}: ${flagged.skipped}`);
    table.push([description, rateOf(plain), rateOf(flagged), `${formatFigure(flagged.speedUp)}x`]);
  }
  console.log(alignColumns(table));
  console.log('\nFor more programs, latency, memory, and what does not get faster: npm run bench');
});
