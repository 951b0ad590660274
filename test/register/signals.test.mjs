// A signal that ends the process lets the held writes out first, and ends it as it would have.
import { expect, test } from 'vitest';
import { withStoppableClock } from '../support/preload.mjs';
import { afterWriting, FLAG, LINES, NO_CORE_FILE, RAW_KILL, received, writer } from './support.mjs';

async function play(ending, flag, nodeArgs = []) {
  const options = { wrapper: NO_CORE_FILE, nodeArgs: [...nodeArgs, ...RAW_KILL, ...flag], withOutcome: true };
  return received(writer, { ending, isOnData: true }, options);
}

async function expectLikeNode(ending, nodeArgs) {
  const [nodes, ours] = await Promise.all([[], FLAG].map((flag) => play(ending, flag, nodeArgs)));
  expect(ours).toEqual({ ...nodes, text: LINES });
  return ours;
}

test.each(['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGABRT', 'SIGUSR2', 'SIGALRM'])('%s', async (signal) => {
  expect(await expectLikeNode(afterWriting(`rawKill('${signal}'); for (;;);`))).toMatchObject({ signal });
});

test('a full heap', async () => {
  const ending = afterWriting('for (const all = []; ; ) all.push(Array(1e5).fill(0))');
  expect(await expectLikeNode(ending, ['--max-old-space-size=20'])).toMatchObject({ signal: 'SIGABRT' });
});

test.each([
  ['process.on', "const ignore = () => {}; process.on('SIGTERM', ignore).off('SIGTERM', ignore)"],
  ['a watcher', "require('node-ev').signal('TERM', () => {}).stop()"],
])('a signal that %s has handled for a while', async (_name, action) => {
  const ending = `({ socket, write }) => {
    const { write: send } = socket;
    let count = 0;
    socket.write = (line) => { if (++count === 10) { ${action}; } send.call(socket, line); };
    write();
    rawKill('SIGTERM');
    for (;;);
  }`;
  expect(await expectLikeNode(ending)).toMatchObject({ signal: 'SIGTERM' });
});

test.each([
  ['before', "({ write }) => { process.on('SIGTERM', () => process.exit(7)); write(); rawKill('SIGTERM'); }"],
  ['after', afterWriting("process.on('SIGTERM', () => process.exit(7)); rawKill('SIGTERM')")],
])('a listener that is added %s the first hold gets its signal', async (_name, ending) => {
  expect(await expectLikeNode(ending)).toMatchObject({ code: 7 });
});

test('one that Node ignores stays ignored', async () => {
  expect(await expectLikeNode(afterWriting("rawKill('SIGPIPE'); socket.end()"))).toMatchObject({ code: 0 });
});

test('the writes of a worker go out too', async () => {
  const main = ({ input }) => {
    const tools = `{ ...require('./test/register/programs/tools.cjs'), input: ${JSON.stringify(input)} }`;
    new (require('node:worker_threads').Worker)(`(${input.writer})(${tools})`, { eval: true });
  };
  const input = { writer: String(writer), ending: afterWriting("rawKill('SIGTERM'); for (;;);"), isOnData: true };
  const outcome = await received(main, input, { nodeArgs: [...RAW_KILL, ...FLAG], withOutcome: true });
  expect(outcome).toEqual({ text: LINES, code: null, signal: 'SIGTERM' });
});

test('a thread that never gives up its lock does not keep the signal from ending the process', async (context) => {
  // The watchdog gets stuck as it sends. The clock stands still while the lines are written, so that they are held.
  const ending = `({ write }) => {
    process.env.CLOCK_STOPPED_AT = process.hrtime.bigint();
    write();
    process.env.CLOCK_STOPPED_AT = '';
    for (;;);
  }`;
  const options = { env: withStoppableClock(context, 'stuck-send'), withOutcome: true };
  expect(await received(writer, { ending, isOnData: true }, options)).toMatchObject({ signal: 'SIGTERM' });
});
