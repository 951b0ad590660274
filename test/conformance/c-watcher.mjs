// C watchers with the interface of the JavaScript ones, so that driver.mjs can put them in their place.
// Like reference.c, this builds that interface from libev's calls.
import os from 'node:os';
import ev from 'node-ev';

class CWatcher {
  #c;
  #kind;
  #isKeepalive = true;
  #isUnreferenced = false;

  constructor(probe, kind, settings, callback, data) {
    this.#kind = kind;
    this.#c = probe.make(kind, (_, revents) => this.callback(this, revents));
    Object.assign(this, { callback, data });
    this.set(...settings);
    if (kind === 'async') this.send = () => this.active && this.#c.send();
    if (kind === 'timer' || kind === 'periodic') this.again = () => this.#c.again();
  }

  get active() {
    return this.#c.active() !== 0;
  }

  get pending() {
    return this.#c.pending() !== 0;
  }

  get remaining() {
    return this.#c.remaining();
  }

  get at() {
    return this.#c.at();
  }

  set repeat(seconds) {
    this.#c.setRepeat(seconds);
  }

  set keepalive(isKeepalive) {
    this.#isKeepalive = isKeepalive;
  }

  set priority(priority) {
    const wasActive = this.active;
    const resends = wasActive && this.#kind === 'async' && (this.clearPending() & ev.ASYNC || this.#c.asyncPending());
    if (wasActive) this.stop();
    const [wasPending, revents] = [this.pending, this.clearPending()];
    this.#c.setPriority(priority);
    if (wasPending) this.feedEvent(revents);
    if (wasActive) this.start();
    if (resends) this.send();
  }

  set(first, second) {
    const wasActive = this.active;
    if (wasActive) this.stop();
    this.#c.set(os.constants.signals[first] ?? first, second);
    if (wasActive) this.start();
  }

  start = () => this.#c.start();
  stop = () => this.#c.stop();
  feedEvent = (revents) => this.#c.feed(revents);
  clearPending = () => this.#c.clear();
  invoke = (revents) => this.#c.invoke(revents);

  /** Makes `keepalive` of ev_unref. Call whenever it may have started or stopped. */
  settle() {
    const isWanted = !this.#isKeepalive && this.#kind !== 'cleanup' && this.active;
    if (isWanted !== this.#isUnreferenced) this.#c[isWanted ? 'unref' : 'ref']();
    this.#isUnreferenced = isWanted;
  }
}

/** `controls` is a stand-in for the loop, whose every call goes through C. */
export function throughC(probe) {
  const { loop } = probe;
  const controls = {
    feedFdEvent: (fd, revents) => loop.feedFd(fd, revents),
    feedSignalEvent: (name) => loop.feedSignal(os.constants.signals[name]),
  };
  for (const name of ['invokePending', 'break', 'run', 'now', 'nowUpdate', 'suspend', 'resume', 'loopFork']) {
    controls[name] = loop[name];
  }
  for (const name of ['pendingCount', 'depth', 'iteration']) Object.defineProperty(controls, name, { get: loop[name] });
  return { controls, make: (...args) => new CWatcher(probe, ...args) };
}
