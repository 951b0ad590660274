import { getEventListeners } from 'node:events';
import ev from 'node-ev';
import { expect, test } from 'vitest';
import { newLoop } from '../support/resources.mjs';

test('watchers and waits that share an AbortSignal add one listener to it, and all end with it', async () => {
  const loop = newLoop();
  const controller = new AbortController();
  const { signal } = controller;
  const watchers = Array.from({ length: 50 }, (_, i) =>
    i % 2 ? loop.timer(1000, 0, null, { signal }) : loop.prepare(null, { signal }),
  );
  const waits = Array.from({ length: 50 }, () => loop.wait({ timeout: 1000, signal }).catch((error) => error.name));
  expect(getEventListeners(signal, 'abort')).toHaveLength(1);

  controller.abort();
  expect(watchers.filter((watcher) => watcher.active)).toEqual([]);
  expect(await Promise.all(waits)).toEqual(Array(50).fill('AbortError'));
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('the listener goes with the last of them, and returns with the next', () => {
  const loop = newLoop();
  const controller = new AbortController();
  const { signal } = controller;
  const [first, second] = [-1, 1000].map((after) => loop.timer(after, 0, null, { signal }));
  const counts = [];
  for (const step of [() => loop.run(ev.RUN_NOWAIT), () => second.stop(), () => first.refresh()]) {
    step();
    counts.push(getEventListeners(signal, 'abort').length);
  }
  controller.abort();
  expect([counts, first.active]).toEqual([[1, 0, 1], false]);
});

test('calls of next() that wait together are served in order, and an abort fails the first that is left', async () => {
  const controller = new AbortController();
  const timer = newLoop().timer(1000, 0, null, { signal: controller.signal });
  const events = timer[Symbol.asyncIterator]();
  const results = Array.from({ length: 7 }, () =>
    events.next().then(
      ({ value }) => value,
      (error) => error.name,
    ),
  );
  for (const revents of [1, 2, 3, 4, 5]) timer.invoke(revents);
  controller.abort();
  expect(await Promise.all(results)).toEqual([1, 2, 3, 4, 5, 'AbortError', undefined]);
});
