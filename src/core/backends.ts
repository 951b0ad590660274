import * as constants from '../base/constants.js';
import { codedError, outOfRange } from '../base/errors.js';
import { checkInteger } from '../base/validate.js';
import { addon } from '../binding/addon.js';

const NAMES = new Map([
  [constants.BACKEND_SELECT, 'select'],
  [constants.BACKEND_POLL, 'poll'],
  [constants.BACKEND_EPOLL, 'epoll'],
  [constants.BACKEND_KQUEUE, 'kqueue'],
  [constants.BACKEND_LINUXAIO, 'linuxaio'],
  [constants.BACKEND_IOURING, 'io_uring'],
]);

const BACKEND_MASK = 0xffff;
/** libev's flags that have no constant here: two for its signal code, which is compiled out, and one for its timerfd. */
const FLAG_SIGNALFD = 0x200000;
const FLAG_NOSIGMASK = 0x400000;
const FLAG_NOTIMERFD = 0x800000;
const KNOWN_FLAGS =
  BACKEND_MASK |
  constants.FLAG_NOENV |
  constants.FLAG_FORKCHECK |
  constants.FLAG_NOINOTIFY |
  FLAG_SIGNALFD |
  FLAG_NOSIGMASK |
  FLAG_NOTIMERFD;

/** The mask of the backends that this build has and this system allows. */
export function supportedBackends(): number {
  return addon.supportedBackends();
}

/** The mask of the backends that a loop chooses from when none is asked for. */
export function recommendedBackends(): number {
  return addon.recommendedBackends();
}

/** The mask of the backends whose loops `embed` accepts. */
export function embeddableBackends(): number {
  return addon.embeddableBackends();
}

/** The name of one `BACKEND_` constant, such as `'epoll'`. */
export function backendName(bit: number): string {
  const name = NAMES.get(checkInteger('bit', bit, 0, BACKEND_MASK));
  if (name === undefined) throw outOfRange('bit', 'one BACKEND_ constant', bit);
  return name;
}

export function backendNames(mask: number): string {
  return [...NAMES].flatMap(([bit, name]) => ((mask & bit) !== 0 ? [name] : [])).join(', ');
}

export function checkFlags(flags: unknown): number {
  const bits = checkInteger('flags', flags, 0, 0xffffffff);
  if ((bits & ~KNOWN_FLAGS) !== 0) throw outOfRange('flags', 'BACKEND_ and FLAG_ constants', flags);
  return bits;
}

/** As in libev, `LIBEV_FLAGS` replaces all flags but the fork check, unless the program is setuid. */
function applyEnvironment(flags: number): number {
  const setting = process.env.LIBEV_FLAGS;
  if (setting === undefined || (flags & constants.FLAG_NOENV) !== 0) return flags;
  if (process.getuid?.() !== process.geteuid?.() || process.getgid?.() !== process.getegid?.()) return flags;
  return (Number.parseInt(setting, 10) & KNOWN_FLAGS) | (flags & constants.FLAG_FORKCHECK);
}

/** The flags to open a loop with. */
export function resolveFlags(requested: number): number {
  const flags = applyEnvironment(requested);
  if ((flags & BACKEND_MASK) === 0) return flags;
  const supported = supportedBackends();
  if ((flags & supported) === 0) {
    const wanted = backendNames(flags) || `0x${(flags & BACKEND_MASK).toString(16)}`;
    throw codedError('ERR_EV_BACKEND', `No such backend here: ${wanted}. Available: ${backendNames(supported)}`);
  }
  return flags & (supported | ~BACKEND_MASK);
}
