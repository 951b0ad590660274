// node-ev/register. It must load even without the addon, so the code that needs the addon is a separate bundle.
import { NodeStreams } from '../base/node-internals.js';
import { isSwitchedOff } from '../base/switches.js';
import { warnOnce } from '../base/warnings.js';
import { type Control, findControl, publishControl, type Status, unused } from './control.js';
import { patchNode } from './patches.js';
import type * as joining from './served-sockets.js';

export type { Status };

const TESTED_NODES = [20, 22, 24, 26];
const SWITCH = 'NODE_EV_REGISTER';
const WARNING = 'ERR_EV_REGISTER';
/** Set on the prototype of TCP handles. An older release, which has no `Control`, sees it and does not patch again. */
const STATUS_MARK = Symbol.for('node-ev.register');

function checkRuntime(): void {
  const { bun, deno, node } = process.versions;
  if (bun || deno) throw new Error(`It needs Node.js, and this is ${bun ? 'Bun' : 'Deno'}.`);
  if (process.platform !== 'linux') throw new Error(`It has not been tested on ${process.platform}.`);
  if (!TESTED_NODES.includes(Number.parseInt(node, 10))) {
    throw new Error(`It has not been tested with Node ${node}, only with ${TESTED_NODES.join(', ')}.`);
  }
  if (process.permission !== undefined) throw new Error('The permission model hides what it needs of Node.');
}

/** Warns once for each process: workers inherit the environment data that records the warning. */
function warn(reason: string): void {
  const threads: typeof import('node:worker_threads') = require('node:worker_threads');
  if (threads.getEnvironmentData(WARNING)) return;
  threads.setEnvironmentData(WARNING, true);
  warnOnce(WARNING, `node-ev/register changes nothing. ${reason}`);
}

function switchedOffReason(): string | null {
  return isSwitchedOff(SWITCH) ? `${SWITCH} is ${process.env[SWITCH]}.` : null;
}

const loadJoining = (): typeof joining => require('./register-joining.js');

/** The environment variables are read at the first socket, since a process manager may set them after a preload. */
class Flag implements Control {
  /** Why the flag is permanently off, or null. */
  private reason: string | null = null;
  private sockets: joining.ServedSockets | null = null;
  private unpatch = (): void => {};

  constructor() {
    this.attempt(() => {
      checkRuntime();
      const streams = new NodeStreams();
      if (STATUS_MARK in streams.tcp) throw new Error('An older release of it has been loaded first.');
      // Load the addon now, so that a failure is reported at once, and while the program can still open files.
      if (switchedOffReason() === null) loadJoining();
      this.unpatch = patchNode(streams, () => this.begin(streams));
      Object.defineProperty(streams.tcp, STATUS_MARK, { value: () => this.status() });
    });
  }

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      const reason = switchedOffReason();
      if (reason === null) warn((error as Error).message);
      this.reason = reason ?? (error as Error).message;
    }
  }

  private begin(streams: NodeStreams): joining.ServedSockets | null {
    this.reason ??= switchedOffReason();
    if (this.reason === null) {
      this.attempt(() => {
        this.sockets = new (loadJoining().ServedSockets)(streams, !isSwitchedOff('NODE_EV_COALESCE'));
      });
    }
    if (this.sockets === null) this.unpatch();
    return this.sockets;
  }

  status(): Status {
    if (this.sockets === null) return unused(this.reason ?? switchedOffReason());
    return { ...unused(this.reason), ...this.sockets.totals() };
  }

  turnOff(): void {
    this.reason ??= 'turnOff() has been called.';
    this.sockets?.releaseAll();
  }
}

const control = findControl() ?? publishControl(new Flag());

/** Whether node-ev serves Node's sockets in this thread, and what it has done. */
export function status(): Status {
  return control.status();
}
