import type { Service } from '../messages.js';

export interface DnsMessage {
  readonly name: string;
  readonly type: string;
  readonly servers: readonly string[];
}

export function dnsService(): Service<DnsMessage> {
  const { Resolver } = require('node:dns/promises') as typeof import('node:dns/promises');
  return (_id, { name, type, servers }) => {
    const resolver = new Resolver();
    resolver.setServers(servers);
    return resolver.resolve(name, type);
  };
}
