import { createRequire } from 'node:module';
import ev from 'node-ev';
import testing from 'node-ev/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { launch, ROOT } from '../support/isolated.mjs';

const besideFakesPath = `${ROOT}test/testing/programs/beside-fakes.cjs`;

// test/host/programs/under-jest.cjs has the same for jest.
test("beside vitest's fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  await createRequire(ROOT)(besideFakesPath)(ev, testing, vi.advanceTimersByTime);
});

test("beside node:test's fake timers", async () => {
  const source = `require('node:test')('clock', ({ mock: { timers } }) => {
    timers.enable();
    return require(process.argv[1])(require('node-ev'), require('node-ev/testing'), (time) => timers.tick(time));
  });`;
  const { code, stdout } = await launch(process.execPath, ['-e', source, besideFakesPath]).finished;
  expect([code, stdout]).toEqual([0, expect.stringContaining('pass 1')]);
});
