import { limitReached, outOfRange, wrongType } from '../base/errors.js';
import { checkThis } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { traits } from '../binding/slots.js';
import { backendNames, embeddableBackends } from '../core/backends.js';
import { Core } from '../core/core.js';
import type { Loop } from '../core/upper-layers.js';
import { Bridge } from './embed-bridge.js';
import { type Callback, Watcher } from './watcher.js';

/** How many loops a chain of embeddings may have. Linux nests five epoll sets, and Node's is one. */
const MAX_EMBED_CHAIN = 4;

function checkEmbeddable(loop: unknown): Core {
  const core = (loop as { _core?: unknown } | null | undefined)?._core;
  if (!(core instanceof Core) || core.loop !== loop) throw wrongType('otherLoop', 'a Loop', loop);
  const backend = addon.backend(core.ensureOpen().channel.loopId);
  const embeddable = embeddableBackends();
  if ((backend & embeddable) === 0) {
    throw outOfRange('otherLoop', `on an embeddable backend (${backendNames(embeddable)})`, backendNames(backend));
  }
  return core;
}

function chainLength(core: Core, direction: 'inner' | 'outer'): number {
  const embeddings = direction === 'inner' ? core.inners : core.outers;
  return 1 + embeddings.reduce((most, each) => Math.max(most, chainLength(each[direction], direction)), 0);
}

function checkFits(outer: Core, inner: Core): void {
  if (inner.withInners().includes(outer))
    throw outOfRange('otherLoop', 'a loop that is not, and does not embed, this one', inner.loop);
  if (chainLength(outer, 'outer') + chainLength(inner, 'inner') > MAX_EMBED_CHAIN) {
    throw limitReached(`"otherLoop" would make a chain of more than ${MAX_EMBED_CHAIN} embedded loops`);
  }
}

/**
 * Runs another loop inside this one, with its descriptors and timers. Without a callback it sweeps
 * that loop by itself; with one, the callback is to call `sweep()`.
 */
export class EmbedWatcher<Data = unknown> extends Watcher<Data> {
  private _inner: Core;
  private _bridge: Bridge | null = null;

  /** @internal */
  constructor(core: Core, otherLoop: Loop, callback: Callback<EmbedWatcher<Data>> | null) {
    super(core, callback);
    this._inner = checkEmbeddable(otherLoop);
  }

  /** Changes the embedded loop, restarting an active watcher. */
  set(otherLoop: Loop): this {
    checkThis(this, EmbedWatcher);
    const inner = checkEmbeddable(otherLoop);
    if (this._isActive()) checkFits(this._core, inner);
    const wasActive = this._stopToChange();
    this._inner = inner;
    if (wasActive) this._start();
    return this;
  }

  /** Runs one iteration of the embedded loop, without waiting. */
  sweep(): void {
    const core = checkThis(this, EmbedWatcher)._core.ensureOpen();
    core.sweep(this._inner.ensureOpen(), traits.level(this._traits), 'sweep');
  }

  /** @internal */
  override get _type(): string {
    return 'embed';
  }

  /** @internal */
  _arm(): void {
    checkFits(this._core, this._inner.ensureOpen());
    this._bridge = new Bridge(this, this._inner);
    this._bridge.open();
  }

  /** @internal */
  _disarm(): void {
    this._bridge?.close();
    this._bridge = null;
  }

  /** @internal */
  override _describe(): object {
    return { otherLoop: this._inner.loop };
  }
}
