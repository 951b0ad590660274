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
  /** A resolver may hold a descriptor until it is collected, so a few are kept for later queries. */
  const MAX_KEPT = 8;

  /** The queries to one list of servers share a resolver and its socket, as those of Node's own client do. */
  const channels = new Map<string, { resolver: Resolver; queryCount: number }>();
  const cancels = new Map<number, () => void>();

  function channelTo(servers: readonly string[]): { resolver: Resolver; queryCount: number } {
    const known = channels.get(servers.join());
    if (known !== undefined) return known;
    const channel = { resolver: new dns.Resolver(), queryCount: 0 };
    channel.resolver.setServers(servers);
    channels.set(servers.join(), channel);
    return channel;
  }

  function query(id: number, { name, type, servers, timeout }: DnsQuery): Promise<unknown> {
    const channel = channelTo(servers);
    let timer: IdleTimer | undefined;
    channel.queryCount++;
    return new Promise((resolve, reject) => {
      const syscall = `query${type[0]}${type.slice(1).toLowerCase()}`;
      const expire = (error: Error): void => reject(Object.assign(error, { hostname: name }));
      timer = idleTimer(timeout, `no answer has come for ${name}`, syscall, expire);
      cancels.set(id, () => resolve(undefined));
      channel.resolver.resolve(name, type).then(resolve, reject);
    }).finally(() => {
      timer?.stop();
      cancels.delete(id);
      if (--channel.queryCount > 0) return;
      // A resolver can only cancel all its queries, so those that were given up end with the last that is wanted.
      channel.resolver.cancel();
      if (channels.size > MAX_KEPT) channels.delete(servers.join());
    });
  }

  return (id, message) => {
    if (message.kind === 'query') return query(id, message);
    cancels.get(id)?.();
    return undefined;
  };
}
