import { isHandleOf, type ServerHandle, type ServerInternals } from '../../base/node-internals.js';
import { errnoError } from '../../base/system-error.js';
import { MAX_INT32 } from '../../base/validate.js';
import { addon } from '../../binding/addon.js';
import { socketAddon } from '../../binding/net.js';
import { close } from '../descriptors.js';
import { Handle } from '../handle/handle.js';
import type { HandleSettings } from '../handle/handle-options.js';
import { type Resource, track, untrack } from '../ownership.js';
import { type TcpServer, tcpServer } from '../tcp/tcp-server.js';
import { admit } from './connections.js';

type Methods = Pick<ServerHandle, 'listen' | 'close' | 'ref' | 'unref'>;

/** `listen(otherServer)` gives one handle to two servers. As in Node, the later one gets the connections. */
const acceptors = new WeakMap<ServerHandle, LoopAcceptor>();

/** libuv closes the descriptors that it has, so the loop gets a duplicate. That is closed again if `adopt` throws. */
function withDuplicate<T>(fd: number, adopt: (duplicate: number) => T): T {
  const duplicate = addon.duplicate(fd);
  try {
    return adopt(duplicate);
  } catch (error) {
    close(duplicate);
    throw error;
  }
}

/** The negated errno of a failed system call. Any other error is thrown on. */
function errnoOf(error: unknown): number {
  const { errno } = error as NodeJS.ErrnoException;
  if (errno === undefined) throw error;
  return errno;
}

/**
 * Accepts on a loop from the socket of a server's native handle, by replacing four methods of that one handle. libuv
 * never watches the socket, but still names it, closes it and removes its file.
 */
export class LoopAcceptor implements Resource {
  private readonly server: ServerInternals;
  private readonly handle: ServerHandle;
  private readonly settings: HandleSettings;
  private readonly original: Methods;
  private listener: TcpServer | null = null;

  constructor(server: ServerInternals, handle: ServerHandle, settings: HandleSettings) {
    acceptors.get(handle)?.detach();
    acceptors.set(handle, this);
    this.server = server;
    this.handle = handle;
    this.settings = settings;
    this.original = { listen: handle.listen, close: handle.close, ref: handle.ref, unref: handle.unref };
    const replacements: Methods = {
      listen: (backlog) => this.listen(backlog),
      close: (...args) => {
        this.detach();
        handle.close(...args);
      },
      ref: () => this.setReferenced('ref'),
      unref: () => this.setReferenced('unref'),
    };
    Object.assign(handle, replacements);
  }

  /** Stops accepting, and gives the handle its methods back. Harmless twice. */
  detach(): void {
    if (acceptors.get(this.handle) !== this) return;
    acceptors.delete(this.handle);
    Object.assign(this.handle, this.original);
    untrack(this.settings.loop, this);
    this.listener?.close();
  }

  onLoopDestroyed(): void {
    this.server.close();
  }

  private listen(backlog: number): number {
    const { server, handle } = this;
    if (!isHandleOf(handle, server)) {
      this.detach();
      return handle.listen(backlog);
    }
    handle.onconnection = (status, connection) => this.takeFromNode(status, connection);
    track(this.settings.loop, this);
    if (handle.fd === undefined) return this.original.listen.call(handle, backlog);
    const bindStatus = handle.getsockname?.({}) ?? 0;
    if (bindStatus !== 0) return bindStatus;
    try {
      // Node passes any value on as a 32-bit integer, and the kernel takes a negative one for its maximum.
      socketAddon.listen(handle.fd, Math.min(backlog >>> 0, MAX_INT32));
      this.listener = withDuplicate(handle.fd, (fd) => this.acceptFrom(fd));
      return 0;
    } catch (error) {
      return errnoOf(error);
    }
  }

  /** A failure to accept, such as `EMFILE`, is no `'error'` of Node's servers. The listener tries again by itself. */
  private acceptFrom(fd: number): TcpServer {
    const { loop, priority, autocork } = this.settings;
    const emitConnection = (connection: Handle): void => admit(this.server, connection);
    return tcpServer({ fd, loop, priority, autocork }, emitConnection);
  }

  /** Moves to the loop a connection that a cluster's primary has accepted, or libuv on a handle that was listening. */
  private takeFromNode(...[status, connection]: Parameters<ServerHandle['onconnection']>): void {
    if (connection === undefined) {
      this.server.emit('error', errnoError(status, 'accept'));
      return;
    }
    let adopted: Handle;
    try {
      adopted = withDuplicate(connection.fd, (fd) => new Handle(fd, this.settings));
    } catch {
      // With no descriptor to spare or no loop left, the connection is dropped, as libuv drops one on `EMFILE`.
      return;
    } finally {
      connection.close();
    }
    admit(this.server, adopted);
  }

  private setReferenced(method: 'ref' | 'unref'): void {
    this.original[method].call(this.handle);
    this.listener?.[method]();
  }
}
