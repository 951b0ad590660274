import { once } from 'node:events';
import http from 'node:http';
import { json, text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { launch } from '../support/isolated.mjs';
import { hasTool, LOOPBACK as host } from '../support/streams.mjs';
import { startExample } from './support.mjs';

const HAS_WRK = hasTool('wrk');
const CONNECTIONS = 200;
/** Two renewals have the time for 20 between them, and a slow machine makes that fewer. A block has one per connection. */
const MOST_SERVED_BETWEEN_RENEWALS = CONNECTIONS / 5;

async function startService() {
  const run = startExample('service', []);
  const [port, healthPort] = (await run.next(/:(\d+), health on .*:(\d+)\n/)).slice(1).map(Number);
  async function checkHealth() {
    const [response] = await once(http.get({ host, port: healthPort, agent: false }), 'response');
    return { status: response.statusCode, ...(await json(response)) };
  }
  return { ...run, port, checkHealth };
}

/** Returns every answer of the health check until the service has served this many requests. */
async function putUnderLoad({ port, checkHealth }, requests) {
  const wrk = launch('wrk', ['-t', '1', '-c', `${CONNECTIONS}`, '-d', '30', `http://${host}:${port}`]);
  onTestFinished(async () => {
    wrk.child.kill('SIGKILL');
    await wrk.finished;
  });
  const answers = [await checkHealth()];
  while (answers.at(-1).served < requests) answers.push(await checkHealth());
  return answers;
}

test.runIf(HAS_WRK)(
  'the service renews its lease and reports its health amid a block of requests (needs wrk)',
  async () => {
    const answers = await putUnderLoad(await startService(), 8 * CONNECTIONS);
    expect(answers.every(({ status }) => status === 200)).toBe(true);
    expect(answers.at(-1).mostServedBetweenRenewals).toBeGreaterThan(0);
    expect(answers.at(-1).mostServedBetweenRenewals).toBeLessThanOrEqual(MOST_SERVED_BETWEEN_RENEWALS);
    // Requests wait for the CPU only inside a block of continuations, so such an answer was given from within one.
    expect(answers.some(({ waitingForCpu }) => waitingForCpu > 0)).toBe(true);
  },
);

test.runIf(HAS_WRK)('on SIGTERM the service answers every request in flight, and then ends (needs wrk)', async () => {
  const service = await startService();
  const slow = http.request({ host, port: service.port, method: 'POST', headers: { Expect: '100-continue' } });
  await once(slow, 'continue');
  await putUnderLoad(service, CONNECTIONS);

  service.child.kill('SIGTERM');
  await service.next(/Draining\n/);
  expect(await service.checkHealth()).toMatchObject({ status: 503, state: 'draining' });
  const [response] = await once(slow.end('latecomer'), 'response');
  expect(await text(response)).toBe('Hello, latecomer\n');

  const { code, stdout, stderr } = await service.finished;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(/Served (\d+) of \1 requests\n$/);
});
