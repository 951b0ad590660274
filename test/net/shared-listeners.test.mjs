// Many calls that wait for one event share a listener. Node would warn of a leak at the eleventh, and search them all.
import { getEventListeners } from 'node:events';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { newServer } from '../support/streams.mjs';

test('calls of tcpConnect that share a signal give it one listener, and are all aborted', async () => {
  const controller = new AbortController();
  const options = { ...newServer(() => {}).address(), signal: controller.signal };
  const calls = Array.from({ length: 20 }, () => net.tcpConnect(options).catch(({ name }) => name));
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  controller.abort();
  expect(await Promise.all(calls)).toEqual(Array(20).fill('AbortError'));
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
});
