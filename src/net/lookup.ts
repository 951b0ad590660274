import { codedError, outOfRange, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { nameOf, type Subject } from '../base/tracing.js';
import { warnOnce } from '../base/warnings.js';
import type { Loop } from '../loop/loop.js';
import { nodeNet } from './builtins.js';
import { adoptCallback, callFromLoop, type ResultCallback, type Settle } from './callbacks.js';
import { checkLoop } from './ownership.js';
import { promised } from './promises.js';
import { Resolver } from './resolver.js';

/** One address of a host. */
export interface HostAddress {
  /** The IP address. */
  host: string;
  family: 'IPv4' | 'IPv6';
}

/** The settings of `lookup`. */
export interface LookupOptions {
  /** The loop that gets the answer. Default: the default loop. */
  loop?: Loop;
}

type Family = HostAddress['family'];

const MAX_HOST_LENGTH = 1024;
const FAMILIES = new Map<string, Family>([
  ['ipv4', 'IPv4'],
  ['ipv6', 'IPv6'],
]);

/** @internal */
export function checkHost(name: string, host: unknown): string {
  if (typeof host !== 'string') throw wrongType(name, 'a string', host);
  if (host === '' || host.length > MAX_HOST_LENGTH || host.includes('\0')) {
    throw outOfRange(name, 'a host name or an IP address', host);
  }
  return host;
}

/** @internal */
export function familyOf(address: string): Family {
  return address.includes(':') ? 'IPv6' : 'IPv4';
}

/** Null if there is no preference. A bad setting is no reason to fail every connection. */
function preferredFamilies(): Family[] | null {
  const setting = process.env.ANYEVENT_PROTOCOLS;
  if (!setting) return null;
  const families = setting.split(',').map((name) => FAMILIES.get(name.trim().toLowerCase()));
  const known = families.filter((family) => family !== undefined);
  if (known.length < families.length) {
    const message = `ANYEVENT_PROTOCOLS may list only ipv4 and ipv6, not ${JSON.stringify(setting)}`;
    warnOnce('ERR_ANYEVENT_PROTOCOLS', message);
  }
  return known.length > 0 ? [...new Set(known)] : null;
}

/** @internal Passes on the addresses of `hostname` that ANYEVENT_PROTOCOLS allows, in its order. */
export function settleWithAllowed(hostname: string, found: string[], settle: Settle<string[]>): void {
  const allowed = preferredFamilies()?.flatMap((family) => found.filter((host) => familyOf(host) === family)) ?? found;
  const why = found.length > 0 ? ' that ANYEVENT_PROTOCOLS allows' : '';
  if (allowed.length > 0) settle(null, allowed);
  else settle(Object.assign(codedError('ENOTFOUND', `No address for ${hostname}${why}`), { hostname }));
}

/** @internal Returns a function that gives up, if there is anything to wait for. */
export function resolve(
  loop: Loop,
  host: string,
  asker: Subject,
  priority: number,
  settle: Settle<string[]>,
): (() => void) | null {
  const onAnswer: Settle<string[]> = (error, found = []) =>
    error ? settle(error) : settleWithAllowed(host, found, settle);
  if (nodeNet().isIP(host) === 0) return Resolver.of(loop).ask(host, asker, priority, onAnswer);
  onAnswer(null, [host]);
  return null;
}

function loopOf(options: LookupOptions = {}): Loop {
  return checkLoop(checkOptions(options, ['loop']).loop);
}

function newSubject(loop: Loop, host: string, cb?: unknown): Subject {
  const subject = { _entry: () => ({ type: 'lookup', callback: nameOf(cb), host }) };
  loop._core.insight.made(subject);
  return subject;
}

function start(loop: Loop, host: string, subject: Subject, settle: Settle<HostAddress[]>): void {
  checkHost('host', host);
  const endJob = loop._core.outsideWork.beginJob();
  resolve(loop, host, subject, 0, (error, hosts) => {
    endJob();
    const addresses = hosts?.map((each) => ({ host: each, family: familyOf(each) }));
    settle(error, addresses);
  });
}

async function lookupForPromise(host: string, options: LookupOptions | undefined): Promise<HostAddress[]> {
  const loop = loopOf(options);
  const subject = newSubject(loop, host);
  return promised(loop, 'lookup(host, cb)', (settle) => start(loop, host, subject, settle));
}

/**
 * Asks the system's resolver for the addresses of a host, on a thread of its own. `ANYEVENT_PROTOCOLS`
 * orders and limits them. A name with none fails with `ENOTFOUND`.
 */
export function lookup(host: string, options?: LookupOptions): Promise<HostAddress[]>;
/** The same with a callback, which the loop calls, also in a blocking run. */
export function lookup(host: string, cb: ResultCallback<HostAddress[]>): void;
export function lookup(host: string, options: LookupOptions, cb: ResultCallback<HostAddress[]>): void;
export function lookup(
  host: string,
  options?: LookupOptions | ResultCallback<HostAddress[]>,
  cb?: ResultCallback<HostAddress[]>,
): unknown {
  if (typeof options === 'function' && cb === undefined) return lookup(host, {}, options);
  if (cb === undefined) return lookupForPromise(host, options as LookupOptions | undefined);
  const loop = loopOf(options as LookupOptions);
  const callback = adoptCallback(loop, cb);
  const subject = newSubject(loop, host, cb);
  return start(loop, host, subject, (error, value) => callFromLoop(loop, subject, () => callback(error, value)));
}
