// A real Redis server on a free loopback port, which ends with the test that started it.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { launch } from './isolated.mjs';
import { newDirectory } from './resources.mjs';
import { hasTool, LOOPBACK } from './streams.mjs';

const TRIES = 5;

/** For `test.skipIf(!HAS_REDIS)`; `startRedis(context)` skips by itself. */
export const HAS_REDIS = hasTool('redis-server');

export async function freePort() {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/**
 * Gives `{ host, port, stop }` once the server accepts connections. It saves nothing. Given the test's
 * context, it skips the test, with the reason, where there is no server to start.
 */
export async function startRedis(context) {
  context?.skip(!HAS_REDIS, 'redis-server is not installed');
  // Redis cannot choose a port, and another program may take ours first.
  for (let tries = 1; ; tries++) {
    const port = await freePort();
    const args = ['--bind', LOOPBACK, '--port', String(port), '--save', '', '--dir', newDirectory()];
    const { child, output, finished } = launch('redis-server', args, { timeout: 120_000 });
    const stop = async () => {
      child.kill('SIGKILL');
      await finished;
    };
    onTestFinished(stop);
    const ready = new Promise((resolve) => {
      child.stdout.on('data', () => /Ready to accept connections/i.test(output.stdout) && resolve(true));
    });
    if ((await Promise.race([ready, finished])) === true) return { host: LOOPBACK, port, stop };
    if (tries === TRIES) throw new Error(`redis-server did not start.\n${output.stdout}${output.stderr}`);
  }
}
