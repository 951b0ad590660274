import { closeSync } from 'node:fs';
import type { MessagePort } from 'node:worker_threads';
import { MANY_SUBJECTS, type Subject } from '../../base/tracing.js';
import { driver } from '../detect.js';
import type { Guard } from '../guard.js';
import { loadDescriptors } from '../lazy.js';
import { postpone } from '../postpone.js';
import { io } from '../watchers.js';
import type { Reply, WakeUp } from './messages.js';

/** Brings the helper's replies to the loop of the model in use. */
export interface Notifier {
  readonly wakeUp: WakeUp;
  /** Delivers replies, and holds the loop open, until `stop`. */
  start(): void;
  stop(): void;
  /** Call when the helper can no longer send a wake-up. */
  close(): void;
}

/** How many replies are delivered before the loop's other events have their turn. */
const REPLIES_AT_ONCE = 64;

/** `takeReply` takes one off `port`, if there is any. `listCalls` gives what the replies are awaited for. */
export function openNotifier(
  port: MessagePort,
  takeReply: () => Reply | undefined,
  onReply: (reply: Reply) => void,
  listCalls: () => Subject[],
): Notifier {
  let isDrainDue = false;
  function drainAgain(): void {
    isDrainDue = false;
    drain();
  }
  function drain(): void {
    for (let count = 0; count < REPLIES_AT_ONCE; count++) {
      const reply = takeReply();
      if (reply === undefined) return;
      // No wake-up comes for the rest, and this reply's callback may throw or block.
      if (!isDrainDue) postpone(drainAgain);
      isDrainDue = true;
      onReply(reply);
    }
  }

  const { loop, poll } = driver();
  if (poll === null) {
    port.on('message', onReply).unref();
    return { wakeUp: null, start: () => port.ref(), stop: () => port.unref(), close() {} };
  }

  if (loop !== undefined) {
    // With a second argument, bundlers leave the call alone and do not warn of it.
    const evPath = require.resolve('node-ev', {});
    const watcher = loop.async(drain, { start: false })._workFor(MANY_SUBJECTS);
    watcher._core.insight.holders.add(listCalls);
    return {
      wakeUp: { asyncHandle: watcher.handle, evPath },
      start: () => watcher.start(),
      stop: () => watcher.stop(),
      close: () => watcher._core.insight.holders.delete(listCalls),
    };
  }

  const { pipe, read } = loadDescriptors();
  const [readEnd, writeEnd] = pipe();
  const rings = Buffer.alloc(256);
  function receiveHelperReplies(): void {
    read(readEnd, rings);
    drain();
  }
  let reader: Guard | undefined;
  return {
    wakeUp: { fd: writeEnd },
    start() {
      reader = io({ fd: readEnd, poll: 'r', cb: receiveHelperReplies });
    },
    stop: () => reader?.cancel(),
    close() {
      closeSync(readEnd);
      closeSync(writeEnd);
    },
  };
}
