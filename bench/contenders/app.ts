// Runs a program of bench/apps. Only the command line tells the contenders apart. The variant `flag` says to expect
// node-ev/register.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import type { Server } from 'node:net';
import type { Numbers } from '../harness/types.js';
import { listenOn } from '../tasks/listen.js';
import { memoryMeter, residentMeter } from '../tasks/meters.js';
import {
  clientLoader,
  type Loader,
  leaveUnpinned,
  peerProgram,
  requirePackage,
  requireTool,
  startClient,
  startPeer,
  warmedUp,
} from '../tasks/peers.js';
import { finish, inRounds, runProgram, type Task, variant } from '../tasks/program.js';
import { countingLoader, startRedis } from '../tasks/redis.js';
import { LOOPBACK } from '../tasks/tcp.js';

/** Starts a program and its peer. */
type Start = (parameters: Numbers) => Promise<Loader>;

/** Connections lie idle while the other contenders have their turns. */
const KEEP_ALIVE_MS = 300_000;

/** Makes sure that the flag did what the contender's name says, and that at least `bytes` went through it each way. */
function checkFlag(bytes: number): void {
  if (variant !== 'flag') return;
  const { active, reason, bytesRead, bytesWritten } = require('node-ev/register').status();
  if (!active) finish({ skipped: `node-ev/register is not active: ${reason}` });
  if (Math.min(bytesRead, bytesWritten) < bytes) throw new Error('The traffic did not go through node-ev/register');
}

function measured(start: Start, { needs = '' } = {}): Task {
  return inRounds(async (parameters) => {
    if (needs !== '') requirePackage(needs);
    if (parameters.isUnpinned) leaveUnpinned();
    const peak = residentMeter();
    const round = await warmedUp(await start(parameters), parameters);
    let total = 0;
    return async () => {
      const before = process.cpuUsage();
      const { requests, served, faults, request, p99 } = await round();
      const { user, system } = process.cpuUsage(before);
      total += requests;
      checkFlag(parameters.isTls ? 0 : total);
      return { work: { faults }, metrics: { request, p99, cpu: (user + system) / served, memory: peak() } };
    };
  });
}

function underClient(protocol: string, open: (parameters: Numbers) => Promise<Server>): Start {
  return async (parameters) => {
    const server = Object.assign(await open(parameters), { keepAliveTimeout: KEEP_ALIVE_MS });
    return clientLoader(protocol, { ...parameters, port: await listenOn(server) });
  };
}

async function secure(): Promise<Server> {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout -';
  const pem = execFileSync(requireTool('openssl'), request.split(' '), { encoding: 'utf8', stdio: 'pipe' });
  return (await import('../apps/http.js')).secureServer(pem);
}

async function startHop(isProxy: boolean, ...args: string[]): Promise<number> {
  const { stdout } = startPeer([...peerProgram('hop', isProxy), ...args]);
  return Number(await once(stdout as NodeJS.ReadableStream, 'data'));
}

/** This process is the first of three proxies ahead of an echo server. */
async function proxies(): Promise<Server> {
  let port = await startHop(false);
  for (let i = 0; i < 2; i++) port = await startHop(true, `${port}`);
  return (await import('../apps/tcp.js')).proxyServer(LOOPBACK, port);
}

const ioredis: Start = async ({ inFlight }) =>
  countingLoader((await import('../apps/ioredis.js')).counters(LOOPBACK, await startRedis()), inFlight);

const churn: Task = async ({ connections, first, rest }) => {
  const port = await listenOn((await import('../apps/tcp.js')).echoOnceServer());
  const open = startClient('echo', { port, connections, bytes: 64, hangsUp: 1 });
  const early = await open({ requests: first });
  const growth = await memoryMeter();
  const late = await open({ requests: rest });
  const metrics = { growth: (await growth()) / rest, memory: residentMeter()() };
  checkFlag(first + rest);
  return { work: { connections: early.requests + late.requests, faults: late.faults }, metrics };
};

// Each is loaded when it runs, so that a process holds one program only.
const hello = async () => (await import('../apps/http.js')).helloServer();
const bulk = async ({ bytes }: Numbers) => (await import('../apps/http.js')).bulkServer(bytes);
const express = async () => (await import('../apps/express.js')).expressServer();
const fastify = async () => (await import('../apps/fastify.js')).fastifyServer();
const room = async () => (await import('../apps/ws.js')).roomServer();
const socketIo = async () => (await import('../apps/socket-io.js')).socketIoServer();
const text = async ({ length }: Numbers) => (await import('../apps/http.js')).textServer(length);
const working = async ({ work }: Numbers) => (await import('../apps/tcp.js')).echoServer(work);
const stalling = async ({ work }: Numbers) => (await import('../apps/tcp.js')).stallingServer(work);

runProgram({
  http: measured(underClient('http', hello)),
  bulk: measured(underClient('http', bulk)),
  express: measured(underClient('http', express), { needs: 'express' }),
  fastify: measured(underClient('http', fastify), { needs: 'fastify' }),
  ws: measured(underClient('websocket', room), { needs: 'ws' }),
  ioredis: measured(ioredis, { needs: 'ioredis' }),
  https: measured(underClient('http', secure)),
  socketIo: measured(underClient('socketIo', socketIo), { needs: 'socket.io' }),
  text: measured(underClient('http', text)),
  proxies: measured(underClient('echo', proxies)),
  working: measured(underClient('echo', working)),
  stalling: measured(underClient('echo', stalling)),
  churn,
});
