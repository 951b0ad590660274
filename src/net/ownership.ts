// Ties what has a descriptor open to the life of its loop and of its thread.
import { isMainThread } from 'node:worker_threads';
import { streamAddon } from '../binding/net.js';
import { errorCode, loopDestroyed, wrongType } from '../errors.js';
import { defaultLoop, Loop } from '../loop/loop.js';
import type { CleanupWatcher } from '../watchers/cleanup.js';
import { close } from './descriptors.js';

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

/** Has `fd` closed if this thread ends before `disown` or `closeOwned`. */
export function own(fd: number): void {
  if (!isMainThread) streamAddon.closeWithThread(fd, true);
}

export function disown(fd: number): void {
  if (!isMainThread) streamAddon.closeWithThread(fd, false);
}

/** A descriptor that the program has closed already is no failure. */
export function closeOwned(fd: number): void {
  disown(fd);
  try {
    close(fd);
  } catch (error) {
    if (errorCode(error) !== 'EBADF') throw error;
  }
}
