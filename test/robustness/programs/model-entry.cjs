// One watcher, beside a model of what it must and must not do.
const fs = require('node:fs');
const ev = require('node-ev');
const net = require('node-ev/net');
const { SETTINGS, newInnerLoop } = require('./common.cjs');

/** These stop by themselves, at some moment between the cause and the callback. */
const ONE_SHOTS = ['timer', 'periodic', 'child'];
/** These may fire with no cause of their own: every turn, or for a cause that they share. */
const UNPROMPTED = ['idle', 'prepare', 'check', 'embed', 'signal', 'fork', 'cleanup'];
const BYTE = Buffer.alloc(1);

class Entry {
  isActive = true;
  isKeepalive = true;
  isFed = false;
  /** Its event has been caused, and has not come yet. */
  isOwed = false;
  isExpiring = false;
  /** The cause outlived the watcher's interest, so an event may or may not come. */
  mayFire = false;

  constructor(world, loop, kind, react) {
    Object.assign(this, { world, loop, kind, react, child: world.idleChild });
    if (kind === 'io') [this.fd, this.peer] = net.socketpair();
    if (kind === 'embed') this.inner = newInnerLoop();
    this.path = `file-${world.entries.length}`;
    if (kind === 'stat') fs.writeFileSync(this.path, '');
    /** Null once dropped. */
    this.watcher = loop[kind](...SETTINGS[kind](this), (watcher, revents) => this.onEvent(watcher, revents));
    this.isKeepalive = kind !== 'cleanup';
    this.isOwed = kind === 'prepare' || kind === 'check';
  }

  demand(isTrue, what) {
    if (!isTrue) this.world.problems.push(`${this.kind} #${this.world.entries.indexOf(this)} ${what}`);
  }

  onEvent(watcher, revents) {
    const ownEvent = this.kind === 'io' ? ev.READ : ev[this.kind.toUpperCase()];
    this.world.events++;
    this.demand(this.watcher === null || watcher === this.watcher, "got another's event");
    this.demand(revents !== 0 && (revents & ~(ownEvent | ev.CUSTOM)) === 0, `got events ${revents}`);
    this.demand(((revents & ev.CUSTOM) !== 0) === this.isFed, `was ${this.isFed ? '' : 'not '}fed, got ${revents}`);
    this.isFed = false;
    if ((revents & ownEvent) !== 0) this.onOwnEvent(watcher);
    this.react();
  }

  onOwnEvent(watcher) {
    this.demand(this.isActive, 'fired while stopped');
    this.demand(this.isOwed || this.mayFire || UNPROMPTED.includes(this.kind), 'fired without a cause');
    if (this.isExpiring) this.isActive = this.isExpiring = false;
    if (this.kind === 'embed') return watcher.sweep();
    this.isOwed = false;
    if (this.kind === 'io') while (net.read(this.fd, BYTE) > 0);
  }

  forgetEvents() {
    this.mayFire ||= this.isOwed && !this.isExpiring;
    this.isFed = this.isOwed = this.isExpiring = false;
  }

  stop() {
    this.watcher.stop();
    this.forgetEvents();
    this.isActive = false;
  }

  start() {
    if (ONE_SHOTS.includes(this.kind)) {
      this.stop();
      this.watcher.set(...SETTINGS[this.kind](this));
    }
    this.watcher.start();
    this.isActive = true;
  }

  feed() {
    this.watcher.feedEvent(ev.CUSTOM);
    this.isFed = true;
  }

  clearPending() {
    if (this.isExpiring) return;
    const revents = this.watcher.clearPending();
    this.demand(((revents & ev.CUSTOM) !== 0) === this.isFed, `had ${revents} pending`);
    this.isFed = false;
    if ((revents & ~ev.CUSTOM) !== 0) this.forgetEvents();
  }

  setPriority(number) {
    if (this.isExpiring) return;
    this.watcher.priority = (number % 5) - 2;
    if (this.isActive) this.forgetEvents();
  }

  toggleKeepalive() {
    this.watcher.keepalive = !this.isKeepalive;
    this.isKeepalive = !this.isKeepalive && this.kind !== 'cleanup';
  }

  drop() {
    this.watcher = null;
  }

  /** The new descriptor gets the number of the old one, which is closed behind the loop's back or not. */
  reopen(number) {
    if (this.kind !== 'io') return;
    if (number % 3 === 0) this.stop();
    (number % 2 === 0 ? net.close : fs.closeSync)(this.fd);
    net.close(this.peer);
    [this.fd, this.peer] = net.socketpair();
    this.watcher.set(this.fd, ev.READ);
    if (this.isActive) this.forgetEvents();
    this.mayFire = false;
    this.start();
  }

  /** Makes the watcher's own event happen. */
  cause() {
    const { kind, watcher, world } = this;
    if (ONE_SHOTS.includes(kind)) {
      this.stop();
      watcher.set(...{ timer: [-1, 0], periodic: [1, 0, null], child: [world.endedChild, false] }[kind]).start();
      this.isActive = this.isExpiring = true;
    }
    if (!this.isActive || kind === 'idle' || kind === 'cleanup') return;
    this.isOwed = true;
    if (kind === 'io') net.write(this.peer, BYTE);
    if (kind === 'stat') fs.appendFileSync(this.path, BYTE);
    if (kind === 'fork') this.loop.loopFork();
    if (kind === 'async') watcher.send();
    // A second send may come after the loop noticed the first, and before the callback.
    if (kind === 'async' || kind === 'stat') this.mayFire = true;
    if (kind === 'embed') this.inner.timer(-1, 0, () => (this.isOwed = false));
    if (kind === 'signal') ev.feedSignal('SIGUSR2');
  }

  compare() {
    const { watcher } = this;
    if (watcher === null) return;
    this.demand(this.isExpiring || watcher.active === this.isActive, `has active ${watcher.active}`);
    this.demand(watcher.keepalive === this.isKeepalive, `has keepalive ${watcher.keepalive}`);
    if (this.isFed || !this.isActive) this.demand(watcher.pending === this.isFed, `has pending ${watcher.pending}`);
  }

  release() {
    this.inner?.destroy();
    if (this.kind === 'io') for (const fd of [this.fd, this.peer]) net.close(fd);
  }
}

module.exports = { Entry };
