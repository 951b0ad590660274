// Node keeps the settings of its HTTP client for each thread, and a program may change them at any time. So each request
// takes the caller's settings along to the helper thread.
import type { AgentOptions } from 'node:https';
import { realProcess } from '../base/defer.js';
import { proxyEnvOf } from '../base/node-internals.js';
import type { ClientSettings } from './helper-thread/programs/http.js';
import { loadDns, loadHttp, loadHttps, loadNet, loadTls } from './lazy.js';

/** The options of an agent that say how to connect, and that can be copied to another thread. */
const AGENT_OPTIONS = new Set([
  ...['autoSelectFamily', 'autoSelectFamilyAttemptTimeout', 'family', 'hints', 'localAddress', 'socketPath'],
  ...['ca', 'cert', 'crl', 'key', 'passphrase', 'pfx', 'allowPartialTrustChain', 'rejectUnauthorized', 'servername'],
  ...['ciphers', 'ecdhCurve', 'maxVersion', 'minDHSize', 'minVersion', 'secureOptions', 'secureProtocol', 'sigalgs'],
]);

let sharedAuthorities: { list: readonly string[]; shared: Required<ClientSettings>['authorities'] } | undefined;

/** Undefined where Node has no way to change them. It returns the same list until they are changed. */
function currentAuthorities(): ClientSettings['authorities'] {
  const tls = loadTls() as { getCACertificates?(): string[]; setDefaultCACertificates?: unknown };
  const list = tls.setDefaultCACertificates === undefined ? undefined : tls.getCACertificates?.();
  if (list === undefined) return undefined;
  if (list !== sharedAuthorities?.list) {
    const bytes = Buffer.from(JSON.stringify(list));
    const json = new Uint8Array(new SharedArrayBuffer(bytes.length));
    json.set(bytes);
    sharedAuthorities = { list, shared: { version: (sharedAuthorities?.shared.version ?? 0) + 1, json } };
  }
  return sharedAuthorities.shared;
}

function globalAgentOptions({
  globalAgent,
  Agent,
}: Pick<typeof import('node:http'), 'globalAgent' | 'Agent'>): AgentOptions {
  // An agent that connects in its own way may mean its options for another host, such as a proxy.
  if (globalAgent?.createConnection !== Agent.prototype.createConnection) return {};
  const options = Object.entries(Reflect.get(globalAgent, 'options') ?? {});
  const copied = options.filter(([name, value]) => AGENT_OPTIONS.has(name) && value !== undefined);
  return Object.fromEntries([...copied, ['proxyEnv', proxyEnvOf(globalAgent)]]);
}

function tlsDefaults({ secureProtocol }: AgentOptions, rejectUnauthorized: boolean): AgentOptions {
  const tls = loadTls();
  // Node refuses a version beside a `secureProtocol`.
  const versions = secureProtocol ? {} : { minVersion: tls.DEFAULT_MIN_VERSION, maxVersion: tls.DEFAULT_MAX_VERSION };
  return { ...versions, ciphers: tls.DEFAULT_CIPHERS, ecdhCurve: tls.DEFAULT_ECDH_CURVE, rejectUnauthorized };
}

export function currentClientSettings(protocol: string): ClientSettings {
  const isSecure = protocol === 'https:';
  const options = globalAgentOptions(isSecure ? loadHttps() : loadHttp());
  const rejectUnauthorized = realProcess().env.NODE_TLS_REJECT_UNAUTHORIZED ?? '1';
  // A plain request may go to its proxy over TLS.
  const mayUseTls = isSecure || Reflect.get(options, 'proxyEnv') !== undefined;
  return {
    agent: {
      autoSelectFamily: loadNet().getDefaultAutoSelectFamily(),
      autoSelectFamilyAttemptTimeout: loadNet().getDefaultAutoSelectFamilyAttemptTimeout(),
      ...(isSecure ? tlsDefaults(options, rejectUnauthorized !== '0') : {}),
      ...options,
    },
    maxHeaderSize: loadHttp().maxHeaderSize,
    // Node 20.0 can set the order, but not tell it.
    resultOrder: loadDns().getDefaultResultOrder?.() ?? 'verbatim',
    rejectUnauthorized,
    authorities: mayUseTls ? currentAuthorities() : undefined,
  };
}
