// Taking over a socket that is bound already: inherited, passed, or from `listen`.
import { wrongType } from '../base/errors.js';
import { systemError } from '../base/system-error.js';
import { checkInteger, MAX_INT32 } from '../base/validate.js';
import { socketAddon as addon } from '../binding/net.js';
import { ifSupported } from './handle/socket-stream.js';
import { getOption } from './socket-options.js';
import { checkBacklog, type ListenOptions, localAddress, remoteAddress } from './sockets.js';

type Options = ListenOptions & { fd?: number; reuseAddr?: boolean };

/** The same on every system that this runs on. */
const SOCKET_TYPES = { stream: 1, datagram: 2 };
const BINDING_KEYS = ['host', 'port', 'path', 'reusePort', 'reuseAddr'] as const;

function unfit(code: 'EPROTOTYPE' | 'EINVAL' | 'EISCONN', syscall: string, why: string): Error {
  const error = systemError(code, syscall);
  return Object.assign(error, { message: `${error.message}: "options.fd" ${why}` });
}

function checkSocket(options: Options, type: keyof typeof SOCKET_TYPES): number {
  const fd = checkInteger('options.fd', options.fd, 0, MAX_INT32);
  const key = BINDING_KEYS.find((each) => options[each] !== undefined);
  if (key !== undefined) throw wrongType('options.fd', `given without "${key}"`, fd);
  if (getOption(fd, 'SO_TYPE') !== SOCKET_TYPES[type]) throw unfit('EPROTOTYPE', 'getsockopt', `is no ${type} socket`);
  return fd;
}

function takeOver(fd: number): number {
  addon.setNonblocking(fd, true);
  addon.setCloseOnExec(fd);
  return fd;
}

/** A socket that is listening already keeps its backlog, unless the options have one. */
export function adoptListener(options: Options): number {
  const backlog = checkBacklog(options);
  const fd = checkSocket(options, 'stream');
  if (ifSupported(fd, remoteAddress)) throw unfit('EISCONN', 'listen', 'is a connection; give it to a Handle');
  const { port, path } = localAddress(fd);
  if (!port && !path) throw unfit('EINVAL', 'listen', 'is not bound');
  if (options.backlog !== undefined || !addon.isListening(fd)) addon.listen(fd, backlog);
  return takeOver(fd);
}

export function adoptDatagrams(options: Options): number {
  const fd = checkSocket(options, 'datagram');
  // `localAddress` throws for a family that is neither IP nor Unix.
  localAddress(fd);
  return takeOver(fd);
}
