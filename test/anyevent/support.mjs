// A model is chosen once per process, so every test has a process of its own.
import { isolated, startIsolated } from '../support/isolated.mjs';

export const MODELS = ['ev', 'node', 'custom'];
export const BLOCKING_MODELS = ['ev', 'custom'];

/** What a user would write to put the layer on a loop of their own. */
function customModel(ev) {
  const loop = new ev.Loop().attach();
  const guard = (watcher) => ({ cancel: () => watcher.stop() });
  return {
    timer: ({ after, interval, cb }) => guard(loop.timer(after, interval, cb)),
    io: ({ fd, poll, cb }) => guard(loop.io(fd, poll === 'r' ? ev.READ : ev.WRITE, cb)),
    signal: ({ signal, cb }) => guard(loop.signal(signal, cb)),
    child: ({ pid, cb }) => guard(loop.child(pid, false, (watcher) => cb(watcher.rpid, watcher.rstatus))),
    idle: ({ cb }) => guard(loop.idle(cb)),
    now: () => loop.now(),
    nowUpdate: () => loop.nowUpdate(),
    poll: () => loop.run(ev.RUN_ONCE),
  };
}

/** The code of the error that `fn` throws, or what it returns. */
function codeOf(fn) {
  try {
    return fn();
  } catch (error) {
    return error.code ?? error.message;
  }
}

function program(model, main) {
  return `async (tools) => {
    const ae = require('node-ev/anyevent');
    ${model === 'custom' ? `ae.registerModel('custom', (${customModel})(tools.ev));` : ''}
    tools.report(await (${main})({ ...tools, ae, codeOf: ${codeOf} }));
  }`;
}

const withModel = (model, options) => ({ ...options, env: { ANYEVENT_MODEL: model, ...options?.env } });

/** Starts `main({ ae, ev, net, input, codeOf })` as `startIsolated` does. With `''` no model is forced. */
export function startOnModel(model, main, options) {
  return startIsolated(program(model, main), withModel(model, options));
}

/** Gives what `main` returns. The process must then end by itself, so a watcher left behind fails the test. */
export async function onModel(model, main, options) {
  const reports = await isolated(program(model, main), withModel(model, options));
  if (reports.length === 0) throw new Error('The process ended while it was still waiting');
  return reports.at(-1);
}

/** Resolves once `isMet()` holds, asking whenever `stream` has more data. */
export function until(stream, isMet) {
  return new Promise((resolve, reject) => {
    const check = () => {
      if (!isMet()) return;
      stream.off('data', check).off('close', fail);
      resolve();
    };
    const fail = () => reject(new Error(`The output ended before ${isMet}`));
    stream.on('data', check).on('close', fail);
    check();
  });
}
