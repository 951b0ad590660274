import { timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';

const CHARACTERS = 64;

function linesOf(name: string, isAscii: boolean): Workload {
  return {
    name,
    contenders: ['ev-line-await', 'ev-line-callback', 'node-line-await', 'node-line-event'],
    baseline: ['node-line-await'],
    metrics: [{ name: 'cpu', unit: 'ns' }],
    targets: [
      timesAsFast(1, "readline's for await", ['node-line-await'], ['ev-line-await']),
      timesAsFast(1, "readline's 'line'", ['node-line-event'], ['ev-line-callback']),
    ],
    rounds: 3,
    turnSeconds: 1,
    plan({ isQuick }) {
      const count = isQuick ? 2000 : isAscii ? 1_500_000 : 800_000;
      const parameters = { count, warmup: isQuick ? 0 : 400_000, characters: CHARACTERS, ascii: Number(isAscii) };
      const text = isAscii ? 'ASCII' : 'UTF-8 with accents';
      return {
        description: `${formatCount(count)} lines of ${CHARACTERS} characters of ${text}, from a loopback socket`,
        jobs: [{ task: 'lines', parameters, work: { lines: count, characters: count * CHARACTERS } }],
      };
    },
  };
}

export const LINES: Workload[] = [linesOf('lines', true), linesOf('lines-utf8', false)];
