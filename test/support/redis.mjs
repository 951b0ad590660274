// A real Redis server on a free loopback port, which ends with the test that started it.
import { onTestFinished } from 'vitest';
import { launch } from './isolated.mjs';
import { newDirectory } from './resources.mjs';
import { hasTool, LOOPBACK, reservePort } from './streams.mjs';

/** For `test.skipIf(!HAS_REDIS)`; `startRedis(context)` skips by itself. */
export const HAS_REDIS = hasTool('redis-server');

/**
 * Gives `{ host, port, stop }` once the server accepts connections. It saves nothing. Given the test's
 * context, it skips the test, with the reason, where there is no server to start.
 */
export async function startRedis(context) {
  context?.skip(!HAS_REDIS, 'redis-server is not installed');
  const port = await reservePort();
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
  throw new Error(`redis-server did not start.\n${output.stdout}${output.stderr}`);
}
