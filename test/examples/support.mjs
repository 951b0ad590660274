import path from 'node:path';
import { onTestFinished } from 'vitest';
import { until } from '../anyevent/support.mjs';
import { launch, ROOT } from '../support/isolated.mjs';

export const examplePath = (name) => path.join(ROOT, 'dist/examples', `${name}.js`);

/** Starts an example that ends with the test. `next(pattern)` waits for a match after the previous one. */
export function startExample(name, args, options) {
  const run = launch(process.execPath, [examplePath(name), ...args], options);
  onTestFinished(async () => {
    run.child.kill();
    await run.finished;
  });
  let seen = 0;
  async function next(pattern) {
    const find = () => pattern.exec(run.output.stdout.slice(seen));
    await until(run.child.stdout, find);
    const match = find();
    seen += match.index + match[0].length;
    return match;
  }
  return { ...run, next };
}
