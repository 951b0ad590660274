// Terminals and standard streams, which other processes share.
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { hasTool } from '../support/streams.mjs';

/** Runs Node with a new terminal: its master side as descriptor 10, and the other as 11 and those named. */
function onTerminal(...fds) {
  const script = `
import os, pty, sys, tty
master, slave = pty.openpty()
tty.setraw(slave)
os.dup2(master, 10)
for fd in [11, ${fds.join()}]: os.dup2(slave, fd)
os.close(master); os.close(slave)
os.execvp(sys.argv[1], sys.argv[1:])`;
  return { wrapper: ['python3', '-c', script] };
}

describe.skipIf(!hasTool('python3') || process.platform !== 'linux')('terminals (needs python3 and /proc)', () => {
  test.each(['Handle', 'Batch', 'read'])('a hang-up is the end of the input for %s', async (way) => {
    const reports = await isolated(
      async ({ ev, net, report, input }) => {
        require('node:fs').writeSync(11, 'one\ntwo\n');
        net.close(11);
        if (input === 'Handle') {
          const handle = new net.Handle(10);
          report(`${await handle.readLine()}\n${await handle.readLine()}\n`);
          report((await handle.readLine()) ?? '');
        } else if (input === 'Batch') {
          new net.Batch().add(10, { onData: (bytes, at, length) => report(bytes.toString('utf8', at, at + length)) });
        } else {
          const bytes = Buffer.alloc(99);
          for (const _ of [1, 2]) report(bytes.toString('utf8', 0, (await ev.wait({ fd: 10 })) && net.read(10, bytes)));
        }
      },
      { ...onTerminal(), input: way },
    );
    expect(reports).toEqual(['one\ntwo\n', '']);
  });

  test.each([
    ['a terminal as input', 0, onTerminal(0)],
    ['a terminal under another number', 11, onTerminal()],
    ['a pipe as input', 0, { wrapper: ['sh', '-c', 'echo typed | "$@"', 'sh'] }],
  ])('%s is read, and stays blocking for the other processes', async (_, fd, options) => {
    const reports = await isolated(
      async ({ net, report, input }) => {
        const fs = require('node:fs');
        const flags = () => /flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${input}`, 'utf8'))[1];
        const isBlocking = () => (Number.parseInt(flags(), 8) & fs.constants.O_NONBLOCK) === 0;
        const handle = new net.Handle(input);
        const line = handle.readLine();
        const wasBlocking = isBlocking();
        if (require('node:tty').isatty(input)) fs.writeSync(10, 'typed\n');
        report([wasBlocking, await line, handle.fd]);
        handle.destroy();
      },
      { ...options, input: fd },
    );
    expect(reports).toEqual([[true, 'typed', fd]]);
  });

  test('a handle that only writes, or has paused, leaves typed input alone', async () => {
    const reports = await isolated(
      async ({ ev, net, report }) => {
        const fs = require('node:fs');
        const bytes = Buffer.alloc(99);
        const take = (fd) => bytes.toString('utf8', 0, fs.readSync(fd, bytes));
        const type = async (text) => {
          fs.writeSync(10, text);
          await ev.wait({ fd: 11 });
          await ev.wait({ timeout: 0 });
        };
        new net.Handle(2).write('prompt');
        const input = new net.Handle(0);
        report(take(10));
        await type('first');
        report(take(11));
        fs.writeSync(10, 'second');
        report(String(await require('node:events').once(input, 'data')));
        input.pause();
        await type('third');
        report(take(11));
        fs.writeSync(10, 'fourth');
        report(String(await require('node:events').once(input.resume(), 'data')));
        input.pause();
      },
      onTerminal(0, 2),
    );
    expect(reports).toEqual(['prompt', 'first', 'second', 'third', 'fourth']);
  });

  test('more than a terminal takes is written without blocking the loop', async () => {
    const reports = await isolated(async ({ net, report }) => {
      new net.Handle(11).write(Buffer.alloc(300_000, 'x'));
      const master = new net.Handle(10);
      report((await master.readChunk(300_000)).length);
      master.destroy();
    }, onTerminal());
    expect(reports).toEqual([300_000]);
  });
});
