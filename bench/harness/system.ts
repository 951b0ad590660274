import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import type { Command } from './types.js';

export const PACKAGE_ROOT = path.dirname(require.resolve('node-ev/package.json'));

export const PROCESS_TIMEOUT_MS = 300_000;

interface Ending {
  code?: string | number | null;
  signal?: string | null;
  killed?: boolean;
  stderr?: string;
}

export function describeEnding(file: string, { code, signal, killed, stderr }: Ending): string {
  if (code === 'ENOENT') return `${file} was not found`;
  const ending = killed ? 'timed out' : `ended with ${signal ?? code}`;
  return `${path.basename(file)} ${ending}${stderr ? `: ${stderr.trim()}` : ''}`;
}

/** Runs a program to its end and gives its output. It does not outlive this process. */
export async function execute([file, ...args]: Command): Promise<string> {
  const running = promisify(execFile)(file, args, { timeout: PROCESS_TIMEOUT_MS, killSignal: 'SIGKILL' });
  const kill = () => running.child.kill();
  process.once('exit', kill);
  try {
    return (await running).stdout;
  } catch (error) {
    throw new Error(describeEnding(file, error as Ending));
  } finally {
    process.off('exit', kill);
  }
}

/** The environment can name another program: `REDIS_SERVER` stands for `redis-server`. */
export function toolNamed(name: string): string {
  return process.env[name.toUpperCase().replaceAll('-', '_')] || name;
}

export function hasTool(name: string): boolean {
  return spawnSync(toolNamed(name), ['--version']).error === undefined;
}

export function isInstalled(packageName: string): boolean {
  try {
    return Boolean(require.resolve(packageName));
  } catch {
    return false;
  }
}

/** Makes a directory that is removed at exit. */
export function scratchDirectory(): string {
  const directory = mkdtempSync(path.join(os.tmpdir(), 'node-ev-bench-'));
  process.once('exit', () => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Node has already raised its soft limit as far as it can, and child processes inherit that. */
export function descriptorLimit(): number {
  const report = process.report.getReport() as { userLimits: { open_files: { soft: number | 'unlimited' } } };
  const { soft } = report.userLimits.open_files;
  return soft === 'unlimited' ? Number.POSITIVE_INFINITY : soft;
}

export function describeMachine(): string {
  const processor = `${os.cpus()[0]?.model.trim() ?? os.arch()}, ${os.availableParallelism()} cores`;
  return `${processor}, ${os.type()} ${os.release()}, Node ${process.versions.node}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Runs a command-line program. A signal ends it through `exit`, so that it leaves nothing behind. */
export function runMain(main: () => Promise<void>): void {
  for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM'] as const) {
    process.once(signal, () => process.exit(128 + os.constants.signals[signal]));
  }
  main().catch((error) => {
    console.error(messageOf(error));
    process.exitCode ??= 1;
  });
}
