// node-ev/register. It must load anywhere, so all that needs the addon is in a bundle of its own.
import { warnOnce } from '../base/warnings.js';
import type * as engine from './engine.js';
import { findInternals } from './internals.js';

/** What `status()` tells, for the calling thread. */
export interface Status {
  /** Whether Node's sockets run on node-ev. */
  active: boolean;
  /** Why they do not, or `null`. */
  reason: string | null;
  /** Whether busy sockets use io_uring. */
  ioUring: boolean;
  /** How many sockets node-ev has taken on so far, without those that it gave back unused. */
  sockets: number;
  /** All that node-ev has read from them. */
  bytesRead: number;
  /** All that node-ev has written to them. */
  bytesWritten: number;
}

const TESTED_NODES = [20, 22, 24, 26];
/** Where the first copy of this module in a thread leaves its `status` for the others. */
const FIRST_COPY = Symbol.for('node-ev.register');
const WARNING = 'ERR_EV_REGISTER';

function checkRuntime(): void {
  const { bun, deno, node } = process.versions;
  if (bun || deno) throw new Error(`It needs Node.js, and this is ${bun ? 'Bun' : 'Deno'}.`);
  if (process.platform !== 'linux') throw new Error(`It has not been tested on ${process.platform}.`);
  if (!TESTED_NODES.includes(Number.parseInt(node, 10))) {
    throw new Error(`It has not been tested with Node ${node}, only with ${TESTED_NODES.join(', ')}.`);
  }
  if (process.permission !== undefined) throw new Error('The permission model hides what it needs of Node.');
}

/** Workers inherit the mark, and so do not repeat the warning. */
function warn(reason: string): void {
  const threads: typeof import('node:worker_threads') = require('node:worker_threads');
  if (threads.getEnvironmentData(WARNING)) return;
  threads.setEnvironmentData(WARNING, true);
  warnOnce(WARNING, `node-ev/register changes nothing. ${reason}`);
}

function inactive(reason: string): () => Status {
  return () => ({ active: false, reason, ioUring: false, sockets: 0, bytesRead: 0, bytesWritten: 0 });
}

function activate(): () => Status {
  if (process.env.NODE_EV_REGISTER === '0') return inactive('NODE_EV_REGISTER is 0.');
  try {
    checkRuntime();
    const internals = findInternals();
    const first: (() => Status) | undefined = Reflect.get(internals.tcp, FIRST_COPY);
    if (first !== undefined) return first;
    const totals = (require('./register-engine.js') as typeof engine).install(internals);
    const report = (): Status => ({ active: true, reason: null, ...totals() });
    Object.defineProperty(internals.tcp, FIRST_COPY, { value: report });
    return report;
  } catch (error) {
    const reason = (error as Error).message;
    warn(reason);
    return inactive(reason);
  }
}

const report = activate();

/** Whether Node's sockets run on node-ev in this thread, and how much has gone through it. */
export function status(): Status {
  return report();
}
