import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import ev from 'node-ev';
import { expect, onTestFinished, test } from 'vitest';
import { launch } from '../support/isolated.mjs';

test('the example echoes from an embedded loop, outlives a reset, and ends on SIGTERM', async () => {
  const { child, output, finished } = launch(process.execPath, ['dist/examples/embed.js']);
  onTestFinished(() => child.kill('SIGKILL'));
  const announcedPort = () => output.stdout.match(/127\.0\.0\.1:(\d+)\n/)?.[1];
  while (announcedPort() === undefined) {
    await Promise.race([once(child.stdout, 'data'), finished.then(({ stderr }) => expect.fail(stderr))]);
  }
  const backend = (ev.embeddableBackends() & ev.BACKEND_KQUEUE) !== 0 ? 'kqueue' : 'epoll';
  expect(output.stdout).toContain(`Sockets on ${backend}, embedded in ${ev.backendName(ev.defaultLoop.backend)}\n`);

  const open = () => connect(Number(announcedPort()), '127.0.0.1');
  const [rude, lingering] = [open(), open()];
  for (const socket of [rude, lingering]) {
    socket.write('hello');
    expect(String(await once(socket, 'data'))).toBe('hello');
  }
  rude.resetAndDestroy();

  // The large one is more than the sockets hold, so the server has to wait until it can write.
  const messages = [randomBytes(16 << 20), ...Array.from({ length: 20 }, () => randomBytes(1000))];
  const echoes = await Promise.all(messages.map((message) => buffer(open().end(message))));
  expect(echoes.map((echo, index) => echo.equals(messages[index]))).toEqual(messages.map(() => true));

  child.kill('SIGTERM');
  await once(lingering, 'close');
  // Through libkqueue, the reset looks like a plain end.
  expect(await finished).toMatchObject({ code: 0, stderr: expect.stringMatching(/^(Dropped a connection: .*\n)?$/) });
});
