// Finds public members, calls them, and keeps the score.
const { inspect } = require('node:util');
const { applySpoiling, spoil } = require('./wrong-values.cjs');

const problems = [];
const counts = { members: 0, results: 0, errors: 0 };

const isClass = (name) => /^[A-Z]/.test(name);
const show = (value) => inspect(value, { depth: 0, maxStringLength: 20, customInspect: false, breakLength: Infinity });

function* membersOf(object, base = Object) {
  for (let proto = Object.getPrototypeOf(object); proto !== base.prototype; proto = Object.getPrototypeOf(proto)) {
    for (const name of Reflect.ownKeys(proto)) {
      if (name === 'constructor' || name === inspect.custom || String(name).startsWith('_')) continue;
      const { value, get, set } = Object.getOwnPropertyDescriptor(proto, name);
      if (value) yield { name, action: value };
      if (get) yield { name: `get ${name}`, action: get };
      if (set) yield { name: `set ${name}`, action: set };
    }
  }
}

/** Returns whether the call gave a result. Anything else must be a coded error. */
function attempt(describe, call) {
  const judge = (error) => {
    counts.errors++;
    const isCoded = error instanceof Error && typeof error.code === 'string' && error.code !== 'ERR_EV_INTERNAL';
    if (!isCoded) problems.push(`${describe()}: ${error}`);
  };
  try {
    const result = call();
    if (result instanceof Promise) result.catch(judge);
    counts.results++;
    return true;
  } catch (error) {
    judge(error);
    return false;
  }
}

/** Calls `call` with the valid arguments and with each spoiling of them, and waits for the promises that it gives. */
async function crossArguments(name, valid, call) {
  const results = [];
  for (const spoiling of [...spoil(valid), {}]) {
    const keep = (result) => results.push(result) && result;
    attempt(
      () => `${name} ${show(spoiling)}`,
      () => keep(call(applySpoiling(valid, spoiling))),
    );
  }
  await Promise.allSettled(results);
}

module.exports = { attempt, counts, crossArguments, isClass, membersOf, problems, show };
