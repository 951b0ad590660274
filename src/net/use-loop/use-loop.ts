// Node still parses the arguments of `listen()`, resolves the host and binds. Only the accepting moves to a loop.
import type { Server } from 'node:net';
import { loopDestroyed, wrongState, wrongType } from '../../base/errors.js';
import type { ServerHandle, ServerInternals } from '../../base/node-internals.js';
import { checkOptions } from '../../base/options.js';
import { nodeNet } from '../builtins.js';
import { type HandleOptions, HandleSettings } from '../handle/handle-options.js';
import { LoopAcceptor } from './acceptor.js';

/** Where a server of Node's runs. Each holds for accepting and for every connection's `Handle`. */
export interface UseLoopOptions extends Pick<HandleOptions, 'loop' | 'priority' | 'autocork'> {}

const KEYS = ['loop', 'priority', 'autocork'] as const;

const settingsOf = new WeakMap<Server, HandleSettings>();

/** Gives a `LoopAcceptor` to each native handle that Node stores in the server, before Node listens on it. */
function interceptHandles(server: ServerInternals): void {
  let current: ServerHandle | null = null;
  let acceptor: LoopAcceptor | null = null;
  Object.defineProperty(server, '_handle', {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(handle: ServerHandle | null) {
      acceptor?.detach();
      acceptor = handle ? new LoopAcceptor(server, handle, settingsOf.get(server) as HandleSettings) : null;
      current = handle;
    },
  });
}

/** Makes `listen()` on a destroyed loop an `'error'` event, as its other failures are. */
function refuseDestroyedLoop(server: ServerInternals): void {
  const { _listen2: bindAndListen } = server;
  Object.defineProperty(server, '_listen2', {
    configurable: true,
    writable: true,
    value(...args: unknown[]): void {
      const { loop } = settingsOf.get(server) as HandleSettings;
      if (loop.destroyed || loop._core.isDestroying) {
        server._handle?.close();
        server._handle = null;
        process.nextTick(() => server.emit('error', loopDestroyed()));
      } else {
        bindAndListen.apply(server, args);
      }
    },
  });
}

/**
 * Makes a `net`, `http`, `https`, `tls` or `http2` server listen on a loop, with a `Handle` for each connection, and
 * returns it. Its methods, events and options stay Node's. It throws `ERR_EV_STATE` if the server is listening.
 * Calling it again replaces the options.
 */
export function useLoop<T extends Server>(server: T, options: UseLoopOptions = {}): T {
  // An object that merely inherits from a server's prototype has no `_handle`.
  if (!(server instanceof nodeNet().Server && Object.hasOwn(server, '_handle'))) {
    throw wrongType('server', 'a net, http, https, tls or http2 server', server);
  }
  const { loop, priority, autocork } = checkOptions(options, KEYS);
  const settings = new HandleSettings({ loop, priority, autocork }, true);
  if (server.listening) throw wrongState('"server" is listening already; call useLoop before listen()');
  if (!settingsOf.has(server)) {
    refuseDestroyedLoop(server as Server as ServerInternals);
    interceptHandles(server as Server as ServerInternals);
  }
  settingsOf.set(server, settings);
  return server;
}
