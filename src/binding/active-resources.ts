import { addon } from './addon.js';

const WRAPPED = Symbol.for('node-ev: lists active loops');
/** `WRAPPED` alone is not enough: the program may have put a wrapper of its own around ours. */
let hasWrapped = false;

/** Has `process.getActiveResourcesInfo()` name each attached loop that holds the process, as `'EvLoop'`. */
export function showInActiveResources(): void {
  if (hasWrapped) return;
  hasWrapped = true;
  const list: unknown = Reflect.get(process, 'getActiveResourcesInfo');
  if (typeof list !== 'function' || WRAPPED in list) return;
  const wrapper = Object.defineProperties(addon.withActiveLoops(list), {
    name: { value: list.name },
    [WRAPPED]: { value: true },
  });
  Reflect.set(process, 'getActiveResourcesInfo', wrapper);
}
