// A game server that keeps its tick and answers its health check, however hard the players flood it.
// Node's own loop would serve every waiting player before either.
//
//   node dist/examples/tick-server.js [port] [health port]
import * as ev from 'node-ev';
import { type Handle, tcpServer } from 'node-ev/net';

const HOST = '127.0.0.1';
const TICK_SECONDS = 1 / 128;
const MOVE_SECONDS = 0.0002;
const URGENT = { priority: ev.MAXPRI };

const world = { ticks: 0, missedTicks: 0, moves: 0, mostMovesInATick: 0 };
const players = new Set<Handle>();
let movesAtLastTick = 0;

// Without this line, a priority only orders one iteration, and under load an iteration is long.
ev.defaultLoop.preemptInterval = 0.0001;

function advance(timer: ev.TimerWatcher): void {
  world.ticks++;
  world.missedTicks += timer.missed;
  world.mostMovesInATick = Math.max(world.mostMovesInATick, world.moves - movesAtLastTick);
  movesAtLastTick = world.moves;
}

/** Stands for the game's rules. Whatever a player has sent is one move. */
function move(player: Handle): void {
  for (const end = performance.now() + MOVE_SECONDS * 1000; performance.now() < end; );
  world.moves++;
  if (!player.write(`${world.ticks}\n`)) player.pause();
}

function join(player: Handle): void {
  players.add(player);
  player.on('data', () => move(player));
  player.on('drain', () => player.resume());
  player.on('error', () => {});
  player.on('close', () => players.delete(player));
}

function reportHealth(monitor: Handle): void {
  monitor.on('error', () => {});
  monitor.write(`${JSON.stringify({ players: players.size, ...world })}\n`);
  monitor.destroySoon();
}

const [port = 0, healthPort = 0] = process.argv.slice(2).map(Number);
const game = tcpServer({ host: HOST, port }, join);
const health = tcpServer({ host: HOST, port: healthPort, ...URGENT }, reportHealth);
const tick = ev.timer(TICK_SECONDS, TICK_SECONDS, advance, { keepPhase: true, ...URGENT });

function shutDown(): void {
  tick.stop();
  game.close();
  health.close();
  for (const player of players) player.destroy();
}

for (const signal of ['SIGINT', 'SIGTERM']) ev.signal(signal, shutDown, { keepalive: false, ...URGENT });

console.log(`Players on ${HOST}:${game.address().port}, health on ${HOST}:${health.address().port}`);
