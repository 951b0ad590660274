// `npm start`: one round of the large server, on node-ev and then on Node's own sockets.
import { contendersNamed } from './contenders/index.js';
import { measure } from './harness/rounds.js';
import { descriptorLimit, runMain } from './harness/system.js';
import { formatCount, formatFigure } from './report/tables.js';
import { alignColumns, clearProgress, showProgress } from './report/terminal.js';
import { largeServer } from './workloads/server.js';

runMain(async () => {
  const conditions = { isQuick: process.argv.includes('--quick'), descriptorLimit: descriptorLimit() };
  const { description, jobs } = largeServer.plan(conditions);
  console.log(`${description}.\nThe descriptor limit is ${formatCount(conditions.descriptorLimit)}.\n`);

  const contenders = contendersNamed(['ev-blocking', 'ev-attached', 'node']);
  const options = { ...conditions, rounds: 1, onProgress: showProgress };
  const { entries } = await measure(largeServer, contenders, options).finally(clearProgress);
  const rates = entries.map(({ samples }) => 1e9 / samples[0].request);
  const nodeRate = rates[rates.length - 1];
  const rows = rates.map((rate, i) => [contenders[i].label, formatCount(rate), `${formatFigure(rate / nodeRate)}x`]);
  console.log(alignColumns([['', 'requests/s', "vs Node's net"], ...rows]));

  const { requests, checksum } = jobs[0].work;
  console.log(`\nAll did the same work: ${formatCount(requests)} requests, checksum ${checksum}.`);
  console.log('For more workloads, medians, and C and Perl as well: npm run bench');
});
