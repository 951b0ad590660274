import { execFileSync } from 'node:child_process';
import { ROOT } from './isolated.mjs';
import { newDirectory } from './resources.mjs';

/** Builds test/support/NAME.c, and gives the environment that preloads it. Skips the test where that cannot work. */
export function preloading(name, context) {
  context.skip(process.platform !== 'linux', 'LD_PRELOAD is for Linux');
  const library = `${newDirectory()}/${name}.so`;
  execFileSync('cc', ['-shared', '-fPIC', `${ROOT}/test/support/${name}.c`, '-o', library, '-ldl']);
  return { LD_PRELOAD: [process.env.LD_PRELOAD, library].filter(Boolean).join(':') };
}
