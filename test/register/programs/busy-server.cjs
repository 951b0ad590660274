// Serves hundreds of clients by seeded plans: bursts of writes from every kind of callback, stalls, and hand-overs.
// Each byte from a client asks for its plan's next step. The end of the input has it write once more to all, and die.
// Arguments: a seed and a signal.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');

const [seed, signal] = process.argv.slice(2);
const HEIR = "process.on('message', (_, socket) => socket.end('from the heir.'))";
const heir = spawn(process.execPath, ['-e', HEIR], { stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
const open = new Set();

const CALLERS = [
  (action) => action(),
  (action) => process.nextTick(action),
  (action) => queueMicrotask(action),
  (action) => setImmediate(action),
  (action) => setTimeout(action),
  (action) => fs.stat('.', action),
  (action, socket) => socket.write('w', action),
];
const SIZES = [1, 1, 30, 30, 30, 900, 16_383, 16_384];

function serve(socket, number) {
  let state = (Number(seed) * 7919 + number * 104_729) % 0x7fffffff;
  const below = (limit) => {
    state = (state * 48271) % 0x7fffffff;
    return state % limit;
  };
  /** Only once libuv has nothing queued is the order the same in every run. */
  const whenSent = (action) => (socket.writableLength === 0 ? action() : socket.write('', action));
  const done = () => socket.write('.');

  function step() {
    for (let count = below(6); count >= 0; count--) socket.write(`${count}`.repeat(SIZES[below(SIZES.length)]));
    const choice = below(400);
    if (choice < 2) {
      for (const end = performance.now() + 5; performance.now() < end; );
      done();
    } else if (choice < 8) {
      whenSent(() => fs.writeSync(socket._handle.fd, 'by its descriptor') && done());
    } else if (choice < 10) {
      whenSent(() =>
        spawn('echo', ['from a child'], { stdio: ['ignore', socket] }).on('exit', () => socket.resume() && done()),
      );
    } else if (choice < 14) {
      open.delete(socket);
      whenSent(() => heir.send('take', socket));
    } else {
      done();
    }
  }
  open.add(socket);
  socket.on('data', () => CALLERS[below(CALLERS.length)](step, socket));
  done();
}

const server = net.createServer({ noDelay: true }, (socket) =>
  socket.once('data', (name) => serve(socket, Number(name))),
);
server.listen(0, '127.0.0.1', 1024, () => console.log(`${server.address().port}`));

once(process.stdin.resume(), 'end').then(() => {
  for (const socket of open) for (const word of ['last', ' ', 'words']) socket.write(word);
  rawKill(signal);
  for (;;);
});
