// A bundle of its own: it needs timers, and so an ordinary loop, and most programs never come to load it.
import { FLAG_NOENV } from '../base/constants.js';
import { Loop } from '../loop/loop.js';
import { Engine } from '../net/engine/engine.js';
import { linger } from '../net/engine/lingering.js';

let loop: Loop | undefined;

/** Has `bytes` written to the socket after Node has closed `fd`. */
export function writeAfterClose(fd: number, bytes: Buffer): void {
  loop ??= new Loop(FLAG_NOENV).attach();
  linger(Engine.of(loop), fd, bytes);
}
