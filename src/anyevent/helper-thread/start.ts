import { closeSync, openSync, realpathSync } from 'node:fs';
import type { Worker } from 'node:worker_threads';
import { realProcess } from '../../base/defer.js';
import { errorCode } from '../../base/errors.js';
import { hasOpenedLoop } from '../../base/node-internals.js';
import { loadThreads } from '../lazy.js';
import type { HelperData } from './messages.js';

/** The source of programs/, set by our bundler. Unlike functions, a string survives an application's bundler. */
declare const THREAD_PROGRAMS: string;
const SERVICES = `{
  forkCall: forkCallService,
  http: httpService,
  files: () => filesService(fileSaver(fileWriters())),
  dns: dnsService,
}`;

/** Five for the thread's libuv loop, one to load the addon with, and two for the pipe that wakes a custom model. */
const DESCRIPTORS_OF_A_THREAD = 8;

/** The flags that Node's clients obey and that a program cannot read in another way. */
const CLIENT_FLAG = /^--(insecure-http-parser|trace-tls|no-warnings|tls-keylog=.+)$/;

/** The helper gets no other flag of the process: a preload could end it, or bind a port a second time. */
function inheritedOptions(): { execArgv: string[]; env?: NodeJS.ProcessEnv } {
  const { env: processEnv, execArgv: processFlags, versions } = realProcess();
  const { NODE_OPTIONS = '', ...env } = processEnv;
  const execArgv = [...NODE_OPTIONS.split(' '), ...processFlags].filter((flag) => CLIENT_FLAG.test(flag));
  // Under Yarn's Plug'n'Play, it takes the preload in NODE_OPTIONS to find the addon.
  return versions.pnp === undefined ? { execArgv, env } : { execArgv };
}

export function startThread(data: Omit<HelperData, 'programs'>): Worker {
  const workerData: HelperData = { ...data, programs: THREAD_PROGRAMS };
  const options = { ...inheritedOptions(), eval: true, workerData, transferList: [data.port] };
  return new (loadThreads().Worker)(`${THREAD_PROGRAMS}\nhelperMain(${SERVICES}, idleTimer);`, options);
}

/**
 * Looks for what makes the start of a thread fail: too few descriptors, or a current directory that was removed.
 * `thread` is the one that is starting, if any.
 */
export function findObstacle(thread: Worker | null): unknown {
  const descriptors: number[] = [];
  try {
    realpathSync.native('.');
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return error;
  }
  try {
    if (thread !== null && hasOpenedLoop(thread)) return null;
    while (descriptors.length < DESCRIPTORS_OF_A_THREAD) descriptors.push(openSync('/dev/null', 'r'));
  } catch (error) {
    if (errorCode(error) === 'EMFILE' || errorCode(error) === 'ENFILE') return error;
  } finally {
    for (const fd of descriptors) closeSync(fd);
  }
  return null;
}
