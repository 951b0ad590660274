import { parseArgs } from 'node:util';
import { ALIASES, CONTENDERS } from '../contenders/index.js';
import { SHORT_RUN, WORKLOADS } from '../workloads/index.js';
import type { Workload } from './types.js';

export const DEFAULT_ROUNDS = 9;
const MAX_ROUNDS = 1000;

export const USAGE = `Usage: node-ev bench [options]

      --all              run every workload and contender, not only the short run
  -w, --workload NAMES   run only these workloads, separated by commas
  -c, --contender NAMES  run only these contenders
  -r, --rounds N         samples for each figure (default: ${DEFAULT_ROUNDS}, or the workload's own number)
      --runs N           measure each workload N times over, and give the range
      --quick            tiny sizes and one round, to see that it all runs
      --json             print JSON in place of the tables
      --svg FILE         also write a chart
      --markdown FILE    also put the tables between the marker comments of FILE; may be repeated
      --results FILE     save each workload in FILE when it is done, beside those of earlier runs,
                         and write the chart and the tables from all that FILE then holds
      --add              with --results, widen the saved ranges by this run, which otherwise replaces them
  -h, --help

Workloads and their contenders:
${WORKLOADS.map(({ name, contenders }) => `  ${name.padEnd(21)}${contenders.join(' ')}`).join('\n')}

CC, PERL, WRK, BUN, OPENSSL and REDIS_SERVER name those programs, if they are not to be taken from the PATH.`;

export interface Options {
  /** Each with only the contenders that were asked for. */
  workloads: Workload[];
  rounds?: number;
  runs: number;
  isQuick: boolean;
  isJson: boolean;
  isHelp: boolean;
  svg?: string;
  markdown: string[];
  results?: string;
  isAdding: boolean;
}

function selectNames(option: string, lists: string[] | undefined, known: { name: string }[]): string[] {
  const names = known.map(({ name }) => name);
  const chosen = lists?.flatMap((list) => list.split(',')).map((name) => ALIASES.get(name) ?? name) ?? names;
  const unknown = chosen.find((name) => !names.includes(name));
  if (unknown === undefined) return chosen;
  throw new RangeError(`--${option} must be one of ${names.join(', ')}; got ${JSON.stringify(unknown)}`);
}

function parseCount(option: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_ROUNDS) return Number(text);
  throw new RangeError(`--${option} must be a whole number from 1 to ${MAX_ROUNDS}; got ${JSON.stringify(text)}`);
}

export function parseOptions(args: string[]): Options {
  const { values } = parseArgs({
    // `npx node-ev bench` passes the word, and `npm run bench` does not.
    args: args[0] === 'bench' ? args.slice(1) : args,
    options: {
      workload: { type: 'string', short: 'w', multiple: true },
      contender: { type: 'string', short: 'c', multiple: true },
      rounds: { type: 'string', short: 'r' },
      runs: { type: 'string' },
      all: { type: 'boolean' },
      quick: { type: 'boolean' },
      json: { type: 'boolean' },
      svg: { type: 'string' },
      markdown: { type: 'string', multiple: true },
      results: { type: 'string' },
      add: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.add && values.results === undefined) throw new RangeError('--add needs --results');
  const workloadNames = selectNames('workload', values.workload, WORKLOADS);
  const contenderNames = selectNames('contender', values.contender, CONTENDERS);
  const isShort = !values.all && values.workload === undefined && values.contender === undefined;
  const workloads = (isShort ? SHORT_RUN : WORKLOADS)
    .filter(({ name }) => workloadNames.includes(name))
    .map((each) => ({ ...each, contenders: each.contenders.filter((name) => contenderNames.includes(name)) }))
    .filter(({ contenders }) => contenders.length > 0);
  if (workloads.length === 0) throw new RangeError('No --contender given takes part in any --workload given');
  return {
    workloads,
    rounds: parseCount('rounds', values.rounds) ?? (values.quick ? 1 : undefined),
    runs: parseCount('runs', values.runs) ?? 1,
    isQuick: values.quick === true,
    isJson: values.json === true,
    isHelp: values.help === true,
    svg: values.svg,
    markdown: values.markdown ?? [],
    results: values.results,
    isAdding: values.add === true,
  };
}
