import { onModel } from './support.mjs';

/** Each model, with each way to wait that it has. */
export const WAYS = [
  ['ev', 'recv'],
  ['ev', 'await'],
  ['custom', 'recv'],
  ['node', 'await'],
];

/** `onModel`, with `get(condvar)`, which gives the value or the error; by `recv`, without Node's loop having turned. */
export function inWay([model, way], main, options) {
  const get = (way, pending) => {
    try {
      return way === 'recv' ? pending.recv() : pending.catch((error) => error);
    } catch (error) {
      return error;
    }
  };
  return onModel(model, `(tools) => (${main})({ ...tools, get: (pending) => (${get})('${way}', pending) })`, options);
}
