// Load from another process. Where the system allows, the contender has one core and its peer another.
import { type ChildProcess, execFile, spawn, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { Conversation } from '../harness/conversation.js';
import { hasTool, isInstalled, toolNamed } from '../harness/system.js';
import type { Command, Numbers } from '../harness/types.js';
import { finish } from './program.js';

function firstTwoCores(): string[] {
  try {
    const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'latin1'))?.[1] ?? '';
    const ranges = list.split(',').map((range) => range.split('-').map(Number));
    return ranges
      .flatMap(([first, last = first]) => (last > first ? [first, first + 1] : [first]))
      .slice(0, 2)
      .map(String);
  } catch {
    return [];
  }
}

let peerPrefix: string[] | undefined;

/** Call first, to have this process and its peers run on any core. */
export function leaveUnpinned(): void {
  peerPrefix = [];
}

/** The first call moves this process to its core. */
function onOtherCore(command: Command): Command {
  if (peerPrefix === undefined) {
    const [own, other] = firstTwoCores();
    const isPinned = other !== undefined && spawnSync('taskset', ['-apc', own, `${process.pid}`]).status === 0;
    peerPrefix = isPinned ? ['taskset', '-c', other] : [];
  }
  return [...peerPrefix, ...command] as Command;
}

/** Ends the contender as skipped if the program is absent. */
export function requireTool(name: string): string {
  if (!hasTool(name)) finish({ skipped: `${toolNamed(name)} was not found` });
  return toolNamed(name);
}

/** Ends the contender as skipped if the package is absent. */
export function requirePackage(name: string): void {
  if (!isInstalled(name)) finish({ skipped: `the package ${name} is not installed` });
}

async function runPeer(command: Command): Promise<string> {
  const [file, ...args] = onOtherCore(command);
  return (await promisify(execFile)(file, args)).stdout;
}

/** It is ended when this process exits. */
export function startPeer(command: Command): ChildProcess {
  const [file, ...args] = onOtherCore(command);
  const peer = spawn(file, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  process.once('exit', () => peer.kill('SIGKILL'));
  process.once('SIGTERM', () => process.exit(1));
  return peer;
}

/** What a client has measured: nanoseconds for each request, and the 99th percentile of their latency in µs. */
export interface Load {
  requests: number;
  /** With those that were not measured. */
  served: number;
  faults: number;
  request: number;
  p99: number;
}

/** Puts a load on the contender for some seconds. */
export type Loader = (seconds: number) => Promise<Load>;

/** A program of `bench/peers`: on Node whichever runtime the contender has, unless it `isLikeContender`. */
export function peerProgram(name: string, isLikeContender: boolean): Command {
  const program = path.join(path.dirname(process.argv[1]), `../peers/${name}.js`);
  if (isLikeContender) return [process.execPath, ...process.execArgv, program];
  return [process.env.NODE_EV_BENCH_NODE ?? process.execPath, program];
}

export function startClient(protocol: string, parameters: Numbers): (limit: Numbers) => Promise<Load> {
  const { rate, isTls, work, connections } = parameters;
  const isWorking = work > 0 && rate === undefined;
  const name = rate !== undefined ? 'paced-client' : isTls || isWorking ? 'stream-client' : 'client';
  const command = peerProgram(name, isWorking);
  // One connection needs no optimised code, and the compiler's thread would stall the client for milliseconds.
  if (rate !== undefined && connections === 1) command.splice(1, 0, '--no-opt');
  const client = new Conversation(onOtherCore([...command, protocol, JSON.stringify(parameters)]));
  return async (limit) => JSON.parse(await client.ask(JSON.stringify(limit)));
}

export function clientLoader(protocol: string, parameters: Numbers): Loader {
  const run = startClient(protocol, parameters);
  return (seconds) => run({ seconds });
}

/** Gives a function that asks an HTTP server again and again for some seconds, and tells the median time in µs. */
export function startProber(port: number): (seconds: number, pause: number) => Promise<number> {
  const prober = new Conversation(onOtherCore([...peerProgram('prober', false), `${port}`]));
  return async (seconds, pause) => Number(await prober.ask(JSON.stringify({ seconds, pause })));
}

/** Warms up, and then gives a function that measures one round. */
export async function warmedUp(load: Loader, { warmup, seconds }: Numbers): Promise<() => Promise<Load>> {
  if (warmup > 0) await load(warmup);
  return () => load(seconds);
}

const MICROSECONDS: Numbers = { us: 1, ms: 1e3, s: 1e6 };

export async function runWrk(url: string, connections: number, seconds: number): Promise<Load> {
  const args = ['-t1', `-c${connections}`, `-d${Math.ceil(seconds)}s`, '--timeout=30s', '--latency', url];
  const report = await runPeer([requireTool('wrk'), ...args]);
  const [, latency, unit] = /99%\s+([\d.]+)(\w+)/.exec(report) ?? [];
  const requests = Number(/(\d+) requests in/.exec(report)?.[1]);
  return {
    requests,
    served: requests,
    faults: report.match(/Socket errors|Non-2xx/g)?.length ?? 0,
    request: 1e9 / Number(/Requests\/sec:\s*([\d.]+)/.exec(report)?.[1]),
    p99: Number(latency) * MICROSECONDS[unit],
  };
}
