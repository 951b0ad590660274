// The loops that Node drives. Being listed here keeps them from being collected.
import { addon, type Handle } from '../binding/addon.js';
import { onNodeTurn } from '../binding/channel.js';
import type { Core } from './core.js';

const attached = new Map<Handle, Core>();

onNodeTurn((handle, isPrepare) => attached.get(handle)?.takeTurn(isPrepare));

export function attachToNode(core: Core): void {
  addon.attach(core.channel.handle);
  attached.set(core.channel.handle, core);
}

export function detachFromNode(core: Core): void {
  addon.detach(core.channel.handle);
  attached.delete(core.channel.handle);
}

/** For a change that the addon made to some loop, which may be embedded in any of these. */
export function wakeAttachedLoops(): void {
  for (const core of attached.values()) core.changed();
}
