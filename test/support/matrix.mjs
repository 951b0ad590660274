// Runs a module of scenarios on every backend, blocking and attached, and embedded in the default loop. Each combination gets a process
// of its own, since a fault shows as a run() that never returns.
import { fileURLToPath } from 'node:url';
import ev from 'node-ev';
import { beforeAll, describe, expect, test } from 'vitest';
import { launch } from './isolated.mjs';
import { BACKENDS } from './resources.mjs';

/** libev's flag that leaves a loop without its alarm. */
export const FLAG_NOTIMERFD = 0x800000;

const RUNNER = fileURLToPath(new URL('matrix-runner.mjs', import.meta.url));
const WITHOUT_TIMERFD = BACKENDS.filter(([, flag]) => (flag & ev.recommendedBackends()) !== 0).map(([name, flag]) => [
  `${name} without timerfd`,
  flag | FLAG_NOTIMERFD,
]);
const NATIVE = BACKENDS.find(([name]) => name === 'kqueue') ?? BACKENDS.find(([name]) => name === 'epoll');
const OUTER_BACKENDS = { 'embedded in select': ev.BACKEND_SELECT, 'embedded in poll': ev.BACKEND_POLL };
const inModes = (backends, modes) => backends.flatMap(([name, flags]) => modes.map((mode) => ({ name, mode, flags })));
const COMBINATIONS = [
  ...inModes([...BACKENDS, ...WITHOUT_TIMERFD], ['blocking', 'attached']),
  ...inModes([NATIVE], Object.keys(OUTER_BACKENDS)),
];

async function runCombination(url, { flags, mode }, wrapper) {
  const [command, ...args] = [...wrapper, process.execPath, RUNNER, url, String(flags), mode];
  const { output, finished } = launch(command, args, { timeout: 150_000, env: { LIBEV_FLAGS: OUTER_BACKENDS[mode] } });
  const ending = await finished.catch((error) => ({ stderr: error.message }));
  return { ending, outcomes: new Map(output.stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []))) };
}

/**
 * The module's default export maps titles to `async (context) => {}`; see matrix-runner.mjs for the context.
 * `wrapper` is a command line to put in front of Node's.
 */
export async function describeOnEveryBackend(url, { wrapper = [] } = {}) {
  const titles = Object.keys((await import(url)).default);
  const runs = new Map();
  // All at once, since they mostly sleep.
  beforeAll(async () => {
    await Promise.all(COMBINATIONS.map(async (each) => runs.set(each, await runCombination(url, each, wrapper))));
  }, 180_000);

  describe.each(COMBINATIONS)('$name, $mode', (combination) => {
    test.each(titles)('%s', (title) => {
      const { outcomes, ending } = runs.get(combination);
      expect(outcomes.get(title) ?? `Did not finish.\n${ending.stderr}`).toBe('passed');
    });

    test('the process then ends by itself', () => {
      expect(runs.get(combination).ending).toMatchObject({ code: 0, stderr: '' });
    });
  });
}
