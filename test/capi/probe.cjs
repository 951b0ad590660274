// C watchers with the factories of a Loop. Each method of one is the C call of that name in addons/probe.c.
const ev = require('node-ev');

const TYPES = ['io', 'timer', 'periodic', 'signal', 'child', 'idle', 'prepare', 'check', 'fork', 'cleanup', 'async'];

module.exports = function probe(path, loop) {
  const addon = require(path);
  const wrap = (handle) => {
    const own = { copy: () => wrap(addon.copy(handle)), move: (other) => addon.move(handle, other) };
    const method = (name) => own[name] ?? ((...args) => addon.perform(handle, name, ...args) ?? watcher);
    const watcher = new Proxy({}, { get: (_, name) => method(name) });
    return watcher;
  };

  /** A stopped watcher. `callback(watcher, revents)` also serves as a periodic's `reschedule`, with `now` third. */
  const make = (type, callback = () => {}) => {
    const event = type === 'io' ? ev.READ : ev[type.toUpperCase()];
    const watcher = wrap(addon.make(loop, event, (revents, now) => callback(watcher, revents, now)));
    return watcher;
  };
  const start = (type, args) => {
    const watcher = make(type, args.pop());
    return watcher.set(...args).start();
  };
  const factories = TYPES.map((type) => [type, (...args) => start(type, args)]);
  // `loop` is a watcher that is only there for the functions of its loop.
  return { ...Object.fromEntries(factories), make, loop: make('idle'), addon };
};
