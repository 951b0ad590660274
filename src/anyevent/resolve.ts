import type { AnyRecord, CaaRecord, MxRecord, NaptrRecord, SoaRecord, SrvRecord } from 'node:dns';
import { addAbortListener, removeAbortListener } from '../base/abort.js';
import { aborted, outOfRange, wrongChoice, wrongType } from '../base/errors.js';
import { checkAbortSignal, checkDuration, checkName } from '../base/validate.js';
import { checkExactOptions } from './checks.js';
import { type Condvar, condvar } from './condvar.js';
import { callHelper } from './helper-thread/index.js';
import type { DnsMessage, DnsQuery } from './helper-thread/programs/dns.js';
import { loadDns, loadNet } from './lazy.js';

/** What `resolve` gives for each type of record. */
export interface DnsRecords {
  A: string[];
  AAAA: string[];
  ANY: AnyRecord[];
  CAA: CaaRecord[];
  CNAME: string[];
  MX: MxRecord[];
  NAPTR: NaptrRecord[];
  NS: string[];
  PTR: string[];
  SOA: SoaRecord;
  SRV: SrvRecord[];
  TXT: string[][];
}

export interface ResolveOptions {
  /** IP addresses, each with a port if it is not 53, as in `'127.0.0.1:5353'`. Default: those of `dns.getServers()`. */
  servers?: readonly string[];
  /** Fails with `ETIMEDOUT` after this many seconds. Default: 0, which leaves it to Node's client when to give up. */
  timeout?: number;
  /** Aborting fails the query with an `AbortError`. `AbortSignal.timeout()` cannot end a `recv()`; `timeout` can. */
  signal?: AbortSignal;
}

const TYPES = ['A', 'AAAA', 'ANY', 'CAA', 'CNAME', 'MX', 'NAPTR', 'NS', 'PTR', 'SOA', 'SRV', 'TXT'];
const MAX_NAME_LENGTH = 1024;

/** Node's `setServers` silently wraps a port above 65535, and aborts the process for port 0. */
function hasBadPort(server: string): boolean {
  const port = Number(/:(\d+)$/.exec(server)?.[1] ?? 53);
  return loadNet().isIP(server) === 0 && (port < 1 || port > 0xffff);
}

function checkServers(servers: readonly string[]): string[] {
  if (!Array.isArray(servers)) throw wrongType('servers', 'an array of addresses', servers);
  const list = Array.from(servers, (each, index) => checkName(`servers[${index}]`, each));
  try {
    if (list.length === 0 || list.some(hasBadPort)) throw new Error();
    new (loadDns().Resolver)().setServers(list);
  } catch {
    throw outOfRange('servers', 'one or more IP addresses, each with or without a port', list.join());
  }
  return list;
}

function ask<Records>(query: DnsQuery, signal: AbortSignal | undefined): Condvar<Records> {
  const result = condvar<Records>();
  if (signal?.aborted) {
    result.croak(aborted(signal));
    return result;
  }
  const onAbort = { handleEvent: () => fail(aborted(signal as AbortSignal)) };
  function fail(error: unknown): void {
    removeAbortListener(signal, onAbort);
    call.steer({ kind: 'cancel' });
    call.forget();
    if (!result.ready) result.croak(error);
  }
  const call = callHelper<DnsMessage, Records>('dns', query, {
    entry: { type: 'resolve', name: query.name, record: query.type },
    timeout: query.timeout,
    croak: fail,
    send(records) {
      removeAbortListener(signal, onAbort);
      result.send(records);
    },
  });
  addAbortListener(signal, onAbort);
  return result;
}

/**
 * Queries the DNS with Node's own client. This also works inside a blocking `recv`. Records and errors are those of
 * `dns.resolve`. Unlike `lookup` of node-ev/net, it does not read the hosts file.
 */
export function resolve<Type extends keyof DnsRecords = 'A'>(
  name: string,
  type: Type = 'A' as Type,
  options: ResolveOptions = {},
): Condvar<DnsRecords[Type]> {
  if (checkName('name', name).length > MAX_NAME_LENGTH)
    throw outOfRange('name', `at most ${MAX_NAME_LENGTH} long`, name);
  if (!TYPES.includes(type)) throw wrongChoice('type', `one of ${TYPES.join(', ')}`, type);
  const { servers, timeout = 0, signal } = checkExactOptions(options, ['servers', 'timeout', 'signal']);
  const query: DnsQuery = {
    kind: 'query',
    name,
    type,
    servers: servers === undefined ? loadDns().getServers() : checkServers(servers),
    timeout: checkDuration('timeout', timeout),
  };
  return ask(query, signal === undefined ? undefined : checkAbortSignal('signal', signal));
}
