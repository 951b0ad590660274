import type { Resolver } from 'node:dns/promises';
import type { IdleTimer, Service, Tools } from '../messages.js';

export interface DnsQuery {
  readonly kind: 'query';
  readonly name: string;
  readonly type: string;
  readonly servers: readonly string[];
  readonly timeout: number;
}

export type DnsMessage = DnsQuery | { kind: 'cancel' };

export function dnsService({ idleTimer }: Tools): Service<DnsMessage> {
  const dns = require('node:dns/promises') as typeof import('node:dns/promises');
  /** Each query has a resolver of its own, since `cancel` ends all queries of a resolver. */
  const resolvers = new Map<number, Resolver>();

  function query(id: number, { name, type, servers, timeout }: DnsQuery): Promise<unknown> {
    const resolver = new dns.Resolver();
    resolver.setServers(servers);
    resolvers.set(id, resolver);
    let timer: IdleTimer | undefined;
    return new Promise((resolve, reject) => {
      const syscall = `query${type[0]}${type.slice(1).toLowerCase()}`;
      timer = idleTimer(timeout, `no answer has come for ${name}`, syscall, (error) => {
        reject(Object.assign(error, { hostname: name }));
        resolver.cancel();
      });
      resolver.resolve(name, type).then(resolve, reject);
    }).finally(() => {
      timer?.stop();
      resolvers.delete(id);
    });
  }

  return (id, message) => {
    if (message.kind === 'query') return query(id, message);
    resolvers.get(id)?.cancel();
    return undefined;
  };
}
