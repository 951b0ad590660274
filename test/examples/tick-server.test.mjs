import { once } from 'node:events';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startExample } from './support.mjs';

const PLAYERS = 200;
/** A tick has the time for 40, and a slow machine makes that fewer. An iteration has one for each player. */
const MOST_MOVES_IN_A_TICK = 45;

test('the tick server ticks and answers amid a flood, and ends on SIGTERM', async () => {
  const { child, next, finished } = startExample('tick-server', []);
  const [port, healthPort] = (await next(/:(\d+), health on .*:(\d+)\n/)).slice(1).map(Number);
  const checkHealth = () => json(connect(healthPort, '127.0.0.1'));
  const players = Array.from({ length: PLAYERS }, () => connect(port, '127.0.0.1').on('error', () => {}));
  for (const player of players) player.on('data', () => player.write('move')).write('move');
  await Promise.all(players.map((player) => once(player, 'data')));

  let health = await checkHealth();
  while (health.moves < 10 * PLAYERS) health = await checkHealth();
  expect(health.players).toBe(PLAYERS);
  expect(health.mostMovesInATick).toBeGreaterThan(0);
  expect(health.mostMovesInATick).toBeLessThanOrEqual(MOST_MOVES_IN_A_TICK);

  child.kill('SIGTERM');
  expect(await finished).toMatchObject({ code: 0, stderr: '' });
});
