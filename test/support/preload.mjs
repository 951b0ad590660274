import { execFileSync } from 'node:child_process';
import { ROOT } from './isolated.mjs';
import { newDirectory } from './resources.mjs';

/**
 * Builds test/support/NAME.c for a name or a list of names, and gives the environment that preloads them.
 * Skips the test where that cannot work.
 */
export function preloading(names, context) {
  context.skip(process.platform !== 'linux', 'LD_PRELOAD is for Linux');
  const directory = newDirectory();
  const libraries = [names].flat().map((name) => {
    const library = `${directory}/${name}.so`;
    execFileSync('cc', ['-shared', '-fPIC', `${ROOT}/test/support/${name}.c`, '-o', library, '-ldl']);
    return library;
  });
  return { LD_PRELOAD: [process.env.LD_PRELOAD, ...libraries].filter(Boolean).join(':') };
}

/**
 * The environment for a program that stops its clock with `process.env.CLOCK_STOPPED_AT = process.hrtime.bigint()`,
 * and lets it go on with `''`. See stopped-clock.c. `others` are more libraries to preload.
 */
export function withStoppableClock(context, ...others) {
  // The variable exists from the start, because adding one is not safe while other threads read the environment.
  return { ...preloading(['stopped-clock', ...others], context), CLOCK_STOPPED_AT: '' };
}
