import type { MessagePort } from 'node:worker_threads';
import { MANY_SUBJECTS, type Subject } from '../../base/tracing.js';
import { driver } from '../detect.js';
import type { Guard } from '../guard.js';
import { loadDescriptors, loadThreads } from '../lazy.js';
import { postpone } from '../postpone.js';
import { io } from '../watchers.js';
import type { Reply, WakeUp } from './messages.js';

/** Brings the helper's replies to the loop of the model in use. */
export interface Notifier {
  readonly wakeUp: WakeUp;
  /** Delivers replies, and holds the loop open, until `stop`. */
  start(): void;
  stop(): void;
}

function drain(port: MessagePort, onReply: (reply: Reply) => void): void {
  const received = loadThreads().receiveMessageOnPort(port);
  if (received === undefined) return;
  // No wake-up comes for the rest, and this reply's callback may throw or block.
  postpone(() => drain(port, onReply));
  onReply(received.message);
}

/** `listCalls` gives what the replies are awaited for. */
export function openNotifier(port: MessagePort, onReply: (reply: Reply) => void, listCalls: () => Subject[]): Notifier {
  const { loop, poll } = driver();
  if (poll === null) {
    port.on('message', onReply).unref();
    return { wakeUp: null, start: () => port.ref(), stop: () => port.unref() };
  }

  if (loop !== undefined) {
    const watcher = loop.async(() => drain(port, onReply), { start: false })._workFor(MANY_SUBJECTS);
    watcher._core.insight.holders.add(listCalls);
    return {
      // With a second argument, bundlers leave the call alone and do not warn of it.
      wakeUp: { asyncHandle: watcher.handle, evPath: require.resolve('node-ev', {}) },
      start: () => watcher.start(),
      stop: () => watcher.stop(),
    };
  }

  const { pipe, read } = loadDescriptors();
  const [readEnd, writeEnd] = pipe();
  const rings = Buffer.alloc(256);
  function receiveHelperReplies(): void {
    read(readEnd, rings);
    drain(port, onReply);
  }
  let reader: Guard | undefined;
  return {
    wakeUp: { fd: writeEnd },
    start() {
      reader = io({ fd: readEnd, poll: 'r', cb: receiveHelperReplies });
    },
    stop: () => reader?.cancel(),
  };
}
