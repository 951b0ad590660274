import { expect, test } from 'vitest';
import { WORKLOADS } from '../../dist/bench/workloads/index.js';
import { report } from './programs.mjs';

const CONDITIONS = { isQuick: true, descriptorLimit: 256 };
/** Containers often forbid io_uring, and the other programs need not be installed. */
const EXCUSES = /io_uring|(bun|wrk|redis-server|openssl|perl) was not found|Can't locate EV/;

/** Each contender runs each of its tasks once. The programs under the flag differ in nothing but their command line. */
function chooseRuns() {
  const seen = new Set();
  return WORKLOADS.flatMap(({ name, contenders, metrics, plan }) => {
    const tasks = plan(CONDITIONS, { request: 1e6 }).jobs.map(({ task }) => task);
    const isNew = (contender) => !seen.has(`${contender} ${tasks}`) && seen.add(`${contender} ${tasks}`);
    const fresh = name.startsWith('app-') && name !== 'app-http' ? [] : contenders.filter(isNew);
    const fallback = contenders.find((contender) => contender.endsWith('-plain')) ?? contenders[0];
    return { name, metrics, contenders: fresh.length > 0 ? fresh : [fallback] };
  });
}

// One run for all, so that the C contenders are compiled once.
function together(runs) {
  const inC = runs.filter(({ contenders }) => contenders.includes('c'));
  return [inC, ...runs.filter((run) => !inC.includes(run)).map((run) => [run])];
}

test.each(together(chooseRuns()).map((runs) => [runs.map(({ name }) => name).join(), runs]))(
  'the contenders do the work of %s',
  async (names, runs) => {
    const chosen = runs.flatMap(({ contenders }) => contenders).join();
    const { workloads } = await report(['-w', names, '-c', chosen], { limit: CONDITIONS.descriptorLimit });
    for (const [index, { contenders, metrics }] of runs.entries()) {
      const { rows } = workloads[index];
      expect(rows.map(({ contender }) => contender)).toEqual(expect.arrayContaining(contenders));
      for (const { skipped, metrics: measured } of rows) {
        if (skipped !== undefined) expect(skipped).toMatch(EXCUSES);
        else for (const { name } of metrics) expect(measured[name].median).toBeTypeOf('number');
      }
    }
  },
);
