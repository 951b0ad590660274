import { addon } from './addon.js';

const WRAPPED = Symbol.for('node-ev: lists active loops');

/** Has `process.getActiveResourcesInfo()` name each attached loop that holds the process, as `'EvLoop'`. */
export function showInActiveResources(): void {
  const list: unknown = Reflect.get(process, 'getActiveResourcesInfo');
  if (typeof list !== 'function' || WRAPPED in list) return;
  const wrapper = Object.defineProperties(addon.withActiveLoops(list), {
    name: { value: list.name },
    [WRAPPED]: { value: true },
  });
  Reflect.set(process, 'getActiveResourcesInfo', wrapper);
}
