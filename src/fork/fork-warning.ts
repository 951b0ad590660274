// Node's loop never runs in a forked child, so whatever the child leaves to it is lost in silence.
import { createHook } from 'node:async_hooks';
import { types } from 'node:util';
import { warnOnce } from '../base/warnings.js';
import { addon } from '../binding/addon.js';

/** Kinds of async resource that only Node's loop can complete. */
const LOOP_WORK =
  /^(Timeout|Immediate|FSREQ|FSEVENT|STATWATCHER|GET\w+REQ|QUERY|\w+CONNECTWRAP|\w+SERVERWRAP|WRITEWRAP|UDPSEND|PROCESSWRAP|WORKER$)/;
/** Node and this package make these too, to no harm. */
const JOBS = ['TickObject', 'Microtask', 'PROMISE'];

function warn(what: string): void {
  const message = `The child of forkProcess started asynchronous work (${what}), which can never run there.`;
  warnOnce('ERR_EV_FORK_ASYNC', `${message} Use watchers and a blocking run(), or synchronous functions.`);
}

/** Whether the program itself, not Node or this package, asked for the job that is being announced to `hook`. */
function isProgramsJob(hook: (...args: never[]) => void): boolean {
  const trace = { stack: '' };
  Error.captureStackTrace(trace, hook);
  const frames = String(trace.stack).split('\n').slice(1);
  const caller = frames.find(
    (frame) =>
      !/node:(internal\/(async_hooks|promise_hooks|process\/task_queues)|async_hooks)|\(<anonymous>\)$/.test(frame),
  );
  // In a bundle the package's jobs look like the program's, so none counts. An ES module has no `__dirname`.
  const isOwn = typeof __dirname !== 'string' || caller?.includes(__dirname);
  return caller !== undefined && !/[( ]node:/.test(caller) && !isOwn;
}

/**
 * Warns as soon as such work starts. Work for the thread pool looks the same as its synchronous form
 * until it is queued, so call the result, with what the child returned, before the child ends.
 */
export function warnOfAsyncWork(): (result?: unknown) => void {
  const inheritedRequests = addon.countNodeRequests();
  const init = (_id: number, type: string): void => {
    if (!LOOP_WORK.test(type) && !(JOBS.includes(type) && isProgramsJob(init))) return;
    hook.disable();
    warn(type);
  };
  const hook = createHook({ init }).enable();
  return (result) => {
    if (types.isPromise(result)) warn('PROMISE');
    else if (addon.countNodeRequests() > inheritedRequests) warn('a request to the thread pool');
  };
}
