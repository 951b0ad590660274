import ev from 'node-ev';
import { expect, test } from 'vitest';
import { expectInEveryMode, wrongType } from '../support/modes.mjs';
import { newLoop } from '../support/resources.mjs';

test('fires once when a callback destroys the loop, while other watchers are still active', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const timer = loop.timer(3600, 0, null);
      const watcher = loop.cleanup((w, revents) => {
        log([revents, timer.active, w.loop.destroyed]);
        loop.destroy();
      });
      loop.cleanup(() => log('stopped')).stop();
      loop.timer(0, 0, () => {
        loop.destroy();
        log([watcher.active, timer.active, loop.destroyed]);
      });
    },
    [
      [ev.CLEANUP, true, false],
      [false, false, true],
    ],
    { modes: ['attached', 'blocking', 'worker blocking'] },
  ));

test('holds nothing open, even when asked to', () =>
  expectInEveryMode(({ loop, log }) => log(loop.cleanup(null, { keepalive: true }).ref().keepalive), [false]));

test('they fire by priority, and no other pending event does', () => {
  const loop = newLoop();
  const order = [];
  for (const priority of [0, 2, -1]) loop.cleanup(() => order.push(priority), { priority });
  loop.idle(() => order.push('idle')).feedEvent(ev.CUSTOM);
  loop.destroy();
  expect(order).toEqual([2, 0, -1]);
});

test('one that throws keeps neither the others nor the destruction from happening', () => {
  const loop = newLoop();
  const errors = [new Error('first'), new Error('second')];
  for (const _ of errors) {
    loop.cleanup(() => {
      throw errors.shift();
    });
  }
  expect(() => loop.destroy()).toThrow('first');
  expect([errors, loop.destroyed]).toEqual([[], true]);
});

test('refuses bad arguments', () => {
  const loop = newLoop();
  expect(() => loop.cleanup('callback')).toThrow(wrongType('callback'));
  expect(() => loop.cleanup(null, null)).toThrow(wrongType('options'));
  expect(loop.watchers()).toEqual([]);
});
