// Ties what has a descriptor open to the life of its loop and of its thread.
import { closeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { errorCode, loopDestroyed, wrongType } from '../base/errors.js';
import { addon } from '../binding/addon.js';
import { defaultLoop, Loop } from '../loop/loop.js';
import type { CleanupWatcher } from '../watchers/cleanup.js';
import { close } from './descriptors.js';

/** Whatever has to close when its loop is destroyed. It is one of the loop's tenants from `moveIn` until `moveOut`. */
export interface Tenant {
  /** The loop is being destroyed. */
  evict(error: Error): void;
}

interface Tenancy {
  readonly tenants: Set<Tenant>;
  readonly cleanup: CleanupWatcher;
}

const tenancies = new WeakMap<Loop, Tenancy>();

export function checkLoop(loop: unknown = defaultLoop): Loop {
  if (!(loop instanceof Loop)) throw wrongType('options.loop', 'a Loop', loop);
  if (loop.destroyed || loop._core.isDestroying) throw loopDestroyed();
  return loop;
}

function openTenancy(loop: Loop): Tenancy {
  const evictAll = () => {
    for (const tenant of tenancy.tenants) tenant.evict(loopDestroyed());
  };
  const tenancy: Tenancy = { tenants: new Set(), cleanup: loop.cleanup(evictAll) };
  tenancies.set(loop, tenancy);
  return tenancy;
}

export function moveIn(loop: Loop, tenant: Tenant): void {
  if (loop !== defaultLoop) (tenancies.get(loop) ?? openTenancy(loop)).tenants.add(tenant);
}

export function moveOut(loop: Loop, tenant: Tenant): void {
  const tenancy = tenancies.get(loop);
  if (tenancy?.tenants.delete(tenant) && tenancy.tenants.size === 0) {
    tenancy.cleanup.stop();
    tenancies.delete(loop);
  }
}

/** The main thread's default loop lasts as long as the process. A destroyed loop has closed what it owned. */
function keepsRecord(loop: Loop): boolean {
  return !(isMainThread && loop === defaultLoop) && !loop.destroyed;
}

/** Has `fd` closed if the loop is collected, or its thread ends, before `disown` or `closeOwned`. */
export function own(loop: Loop, fd: number): void {
  if (keepsRecord(loop)) addon.own(loop._core.ensureOpen().channel.loopId, fd);
}

export function disown(loop: Loop, fd: number): void {
  if (keepsRecord(loop)) addon.disown(loop._core.channel.loopId, fd);
}

/**
 * A worker remembers what it opened with `fs`, and at its end closes those numbers, whoever has them by
 * then. Only a close through `fs` makes it forget one. That warns if it did not know it, and there is no
 * way to ask first.
 */
function closeThroughFs(fd: number): void {
  const { emitWarning } = process;
  addon.beforeClose(fd);
  process.emitWarning = () => {};
  try {
    closeSync(fd);
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** A descriptor that the program has closed already is no failure. */
export function closeOwned(loop: Loop, fd: number, isSocket: boolean = true): void {
  if (loop.destroyed) return;
  disown(loop, fd);
  try {
    if (isSocket || isMainThread) close(fd);
    else closeThroughFs(fd);
  } catch (error) {
    if (errorCode(error) !== 'EBADF') throw error;
  }
}
