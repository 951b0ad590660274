import { codedError, errorCode, outOfRange, wrongState } from '../base/errors.js';
import { checkFunction, checkName } from '../base/validate.js';
import { type Guard, guardOf } from './guard.js';
import { type Driver, driverOf, type Model } from './model.js';
import { evDriver } from './models/ev.js';
import { nodeDriver } from './models/node.js';

const models = new Map<string, () => Driver>([
  ['ev', evDriver],
  ['node', () => nodeDriver],
]);
const waiting = new Set<() => void>();
let registered: Driver | null = null;
let chosen: Driver | null = null;

function choose(): Driver {
  const forced = process.env.ANYEVENT_MODEL;
  if (forced) {
    const load = models.get(forced);
    if (load !== undefined) return load();
    const known = [...models.keys()].join(', ');
    throw codedError('ERR_ANYEVENT_MODEL', `ANYEVENT_MODEL names "${forced}", but the models are ${known}`);
  }
  if (registered !== null) return registered;
  try {
    return evDriver();
  } catch (error) {
    if (errorCode(error) !== 'ERR_EV_PLATFORM') throw error;
    return nodeDriver;
  }
}

/** Every `postDetect` callback runs, even if one throws; the first error is thrown at the end. */
function settle(): Driver {
  chosen = choose();
  const errors: unknown[] = [];
  for (const callback of waiting) {
    waiting.delete(callback);
    try {
      callback();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
  return chosen;
}

/** @internal */
export function driver(): Driver {
  return chosen ?? settle();
}

/** @internal The driver in use, or null. Unlike `driver`, this does not choose a model. */
export function chosenDriver(): Driver | null {
  return chosen;
}

/**
 * Chooses this thread's model, unless that has happened, and returns its name. The first use of the loop
 * does the same. The choice is the one that `ANYEVENT_MODEL` names; else the one registered last; else
 * `'ev'` if the addon loads; else `'node'`.
 */
export function detect(): string {
  return driver().name;
}

/** Calls `cb` with the model's name once a model has been chosen, which may be now. It does not choose one itself. */
export function postDetect(cb: (model: string) => void): Guard {
  checkFunction('cb', cb);
  const callback = (): void => cb(detect());
  if (chosen === null) waiting.add(callback);
  else callback();
  return guardOf(() => waiting.delete(callback));
}

/** Adds a model and makes it the preferred one. It must come before the model is chosen. */
export function registerModel(name: string, model: Model): void {
  const added = driverOf(checkName('name', name), model);
  if (models.has(name)) throw outOfRange('name', 'a name that no model has', name);
  if (chosen !== null) throw wrongState(`The "${chosen.name}" model is in use; register a model before any use`);
  models.set(name, () => added);
  registered = added;
}
