import { loopDestroyed } from '../../base/errors.js';
import { EngineLink, engineAddon } from '../../binding/engine-link.js';
import { DEFAULT_LEVEL } from '../../binding/layout.js';
import type { Core } from '../../core/core.js';
import type { Loop } from '../../loop/loop.js';
import { CleanupWatcher } from '../../watchers/cleanup.js';
import { Lane, type Member } from './lane.js';

const engines = new WeakMap<Loop, Engine>();

/** The sockets of one loop. */
export class Engine {
  readonly loop: Loop;
  readonly core: Core;
  readonly link: EngineLink;
  /** The buffer that the ranges of ROW_DATA rows lie in. */
  readonly input: Buffer;
  private size = 0;
  private readonly members: (Member | null)[] = [null];
  /** By level. Each is made when it is first needed. */
  private readonly lanes: (Lane | undefined)[] = [];
  private readonly cleanup: CleanupWatcher;

  private constructor(loop: Loop) {
    this.loop = loop;
    this.core = loop._core.ensureOpen();
    this.link = new EngineLink(this.core.channel);
    this.input = Buffer.from(engineAddon.openEngine(this.core.channel.loopId, this.link.tables));
    const owner = this.lane(DEFAULT_LEVEL).watcher;
    this.cleanup = new CleanupWatcher(this.core, () => this.abortAll())._beginAsHelper(owner, -1);
    this.core.insight.holders.add(() => this.list().filter((member) => member._holdsLoop));
  }

  static of(loop: Loop): Engine {
    const engine = engines.get(loop) ?? new Engine(loop);
    engines.set(loop, engine);
    return engine;
  }

  get hasRing(): boolean {
    return this.core.isOpen && engineAddon.hasRing(this.core.channel.loopId);
  }

  /** Keeps io_uring open, if it is available, until `releaseRing`. */
  retainRing(): void {
    engineAddon.retainRing(this.core.channel.loopId);
    this.core.notifyOuters();
  }

  releaseRing(): void {
    if (this.core.isOpen) engineAddon.releaseRing(this.core.channel.loopId);
  }

  lane(level: number): Lane {
    this.lanes[level] ??= new Lane(this.core, this.link, this.members, level);
    return this.lanes[level];
  }

  list(): Member[] {
    return this.members.filter((member) => member !== null);
  }

  /** Returns the member's id. `options` are SOCKET_ flags. */
  add(member: Member, lane: Lane, fd: number, options: number, readSize: number): number {
    try {
      lane.watcher.start();
      this.cleanup.start();
      const id = engineAddon.addSocket(this.core.channel.loopId, fd, options, readSize, lane.level);
      this.members[id] = member;
      lane.watcher.sockets++;
      this.size++;
      return id;
    } finally {
      this.restIfEmpty();
    }
  }

  /** The member's input must have been withdrawn. */
  move(id: number, from: Lane, to: Lane): void {
    to.watcher.start();
    engineAddon.setSocketLevel(this.core.channel.loopId, id, to.level);
    const seconds = from.remainingTimeout(id);
    from.setTimeout(id, null);
    to.setTimeout(id, seconds);
    from.watcher.sockets--;
    to.watcher.sockets++;
    this.core.notifyOuters();
  }

  remove(id: number, lane: Lane): void {
    this.members[id] = null;
    lane.setTimeout(id, null);
    lane.watcher.sockets--;
    this.size--;
    try {
      if (this.core.isOpen) engineAddon.removeSocket(this.core.channel.loopId, id);
    } finally {
      this.restIfEmpty();
      this.core.notifyOuters();
    }
  }

  /** Call before the first write is queued. */
  expectWrites(): void {
    this.core.channel.notifyNodeOfWrites();
    this.core.notifyOuters();
  }

  flush(): void {
    if (!this.core.isOpen || !this.core.channel.hasWrites) return;
    this.core.channel.flushWrites();
    this.core.notifyOuters();
  }

  private restIfEmpty(): void {
    if (this.size > 0) return;
    for (const lane of this.lanes) lane?.stop();
    this.cleanup._stop();
  }

  private abortAll(): void {
    for (const member of this.list()) member._abort(loopDestroyed());
  }
}
