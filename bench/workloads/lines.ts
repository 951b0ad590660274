import { timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';

const CHARACTERS = 64;

const FORMS = {
  await: { ours: 'ev-line-await', peer: 'node-line-await', peerText: "readline's for await" },
  callback: { ours: 'ev-line-callback', peer: 'node-line-event', peerText: "readline's 'line'" },
};

function linesOf(name: string, form: keyof typeof FORMS, isAscii: boolean): Workload {
  const { ours, peer, peerText } = FORMS[form];
  return {
    name,
    contenders: [ours, peer],
    baseline: [peer],
    metrics: [{ name: 'cpu', unit: 'ns' }],
    targets: [timesAsFast(1, peerText, [peer], [ours])],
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

export const LINES: Workload[] = [
  linesOf('lines', 'await', true),
  linesOf('lines-callback', 'callback', true),
  linesOf('lines-utf8', 'await', false),
];
