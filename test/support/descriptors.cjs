// The one check for leaked descriptors. It is CommonJS and needs no test runner, so that programs can use it too.
const fs = require('node:fs');

const PATIENCE_MS = 20_000;

/** What Linux says that a descriptor refers to: a path, 'socket:[4711]', 'anon_inode:[eventpoll]'. */
function linkOf(fd) {
  return process.platform === 'linux' ? fs.readlinkSync(`/proc/self/fd/${fd}`) : null;
}

/** Null if the descriptor is closed by now, as the one that listed /dev/fd always is. */
function inspectDescriptor(fd) {
  try {
    const { dev, ino, mode } = fs.fstatSync(fd, { bigint: true });
    const target = linkOf(fd) ?? `inode ${ino} of mode ${mode.toString(8)}`;
    // A path may be renamed, so it is no part of the identity. Linux gives epoll sets, eventfds and timerfds one
    // inode between them, so their kind is. Two of one kind that have the same number in turn cannot be told apart.
    const kind = target.startsWith('anon_inode:') ? target : '';
    return { fd, target, identity: `${fd} ${dev} ${ino} ${kind}` };
  } catch (error) {
    if (error.code === 'EBADF' || error.code === 'ENOENT') return null;
    throw error;
  }
}

const listDescriptors = () => fs.readdirSync('/dev/fd').flatMap((name) => inspectDescriptor(Number(name)) ?? []);

/**
 * Notes which descriptors are open now, each by its number and what it refers to. One of those that closes later
 * therefore hides no leak, even if the leak takes its number.
 */
function trackDescriptors() {
  const known = new Set(listDescriptors().map(({ identity }) => identity));

  /** The descriptors that have been opened since and are still open, each as `{ fd, target }`. */
  function opened() {
    const added = listDescriptors().filter(({ identity }) => !known.has(identity));
    return added.map(({ fd, target }) => ({ fd, target }));
  }

  /**
   * For descriptors that a thread, a child's exit or, with `gc`, the collector closes. Waits until no more than
   * `allowed` are left or the time is up, and gives `opened()`. `gc` needs `--expose-gc`.
   */
  async function settled({ gc = false, allowed = 0, timeout = PATIENCE_MS } = {}) {
    const deadline = performance.now() + timeout;
    for (;;) {
      if (gc) globalThis.gc();
      await new Promise((resolve) => setTimeout(resolve, 1));
      const left = opened();
      if (left.length <= allowed || performance.now() > deadline) return left;
    }
  }

  return { opened, settled };
}

module.exports = { trackDescriptors };
