// Seeded random programs for the two drivers.
//
// A program is a list of watcher kinds and a list of scripts. The first script runs at top level; each
// callback takes the next one until none is left. A step is `[name, watcher, x, y]`, and watcher -1 is
// the one whose callback is running.

export const KINDS = ['io', 'timer', 'idle', 'prepare', 'check', 'periodic', 'async', 'signal', 'fork', 'cleanup'];
const COMMON_KINDS = [...KINDS, 'io', 'io', 'io', 'timer', 'timer', 'timer', 'timer'];

/** How often each step is drawn. These neither run callbacks nor need a running clock. */
const PLAIN_WEIGHTS = {
  start: 14,
  stop: 7,
  set: 7,
  again: 5,
  repeat: 2,
  priority: 5,
  keepalive: 4,
  feed: 5,
  feedFd: 2,
  feedSignal: 1,
  clear: 3,
  write: 4,
  drain: 3,
  reopen: 1,
  wake: 3,
  tick: 3,
  query: 12,
};
const CALLBACK_WEIGHTS = { ...PLAIN_WEIGHTS, invoke: 2, invokePending: 1, break: 3, run: 2, nowUpdate: 2, suspend: 1 };
// libev fires no fork watcher for a loopFork() in a prepare watcher, so it is kept out of callbacks.
const TOP_LEVEL_WEIGHTS = { ...CALLBACK_WEIGHTS, run: 28, loopFork: 3 };

const deck = (weights) => Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name));
const [PLAIN_STEPS, CALLBACK_STEPS, TOP_LEVEL_STEPS] = [PLAIN_WEIGHTS, CALLBACK_WEIGHTS, TOP_LEVEL_WEIGHTS].map(deck);

/** A function that gives integers below its argument. */
export function randomSource(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor(((Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32) * limit);
  };
}

export function generate(seed) {
  const below = randomSource(seed);
  const pick = (list) => list[below(list.length)];
  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  const kinds = times(3 + below(18), () => KINDS.indexOf(pick(COMMON_KINDS)));

  // libev promises no order between signals and async sends that arrive together, and ours differs:
  // a program wakes its loop in one of the two ways. libev also lets a fed signal swallow a real one.
  const usesKill = below(2) === 0;
  const step = (name, watcher) => {
    if (name === 'wake') return [usesKill ? 'kill' : 'send', watcher, 0, 0];
    return [name, watcher, name === 'feedSignal' && usesKill ? 1 : below(60), below(60)];
  };
  const draw = (names, mayBeSelf) => {
    const name = pick(names);
    const first = step(name, mayBeSelf && below(4) === 0 ? -1 : below(kinds.length));
    if (name !== 'suspend') return [first];
    return [first, step('tick', 0), ...script(below(3), PLAIN_STEPS, mayBeSelf), step('resume', 0)];
  };
  const script = (length, names, mayBeSelf) => times(length, () => draw(names, mayBeSelf)).flat();

  const setUp = kinds.flatMap((_, watcher) =>
    ['set', 'priority', 'start'].filter(() => below(4) !== 0).map((name) => step(name, watcher)),
  );
  const topLevel = [...setUp, ...script(60, TOP_LEVEL_STEPS, false)];
  return { kinds, scripts: [topLevel, ...times(120, () => script(below(4), CALLBACK_STEPS, true))] };
}

/** The form that the C driver reads. */
export function toText({ kinds, scripts }) {
  const lines = scripts.map((steps) => [steps.length, ...steps.flat()].join(' '));
  return `${[kinds.length, ...kinds].join(' ')}\n${scripts.length}\n${lines.join('\n')}\n`;
}
