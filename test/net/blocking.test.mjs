// The callback forms. Those in `recv` follow what AnyEvent's own tests ask of its handles.
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { onModel, startOnModel } from '../anyevent/support.mjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, wrongType } from '../support/modes.mjs';
import { newLoop } from '../support/resources.mjs';
import { newHandlePair } from '../support/streams.mjs';

const inRecv = (main, options) => onModel('ev', main, options);

describe('inside recv', () => {
  test('each line asks for the next, until the end of the input', async () => {
    const lines = await inRecv(({ ae, net }) => {
      const [near, far] = net.socketpair();
      const handle = new net.Handle(near);
      const [done, lines] = [ae.condvar(), []];
      const onLine = (error, line) => {
        lines.push(error ?? line);
        if (line === null) done.send(lines);
        else handle.readLine(onLine);
      };
      handle.readLine(onLine);
      net.write(far, Buffer.from(`one\ntwo\r\n\n${'long'.repeat(50)}\n`));
      net.close(far);
      return done.recv();
    });
    expect(lines).toEqual(['one', 'two', '', 'long'.repeat(50), null]);
  });

  test('queued reads of all kinds get the writes of all kinds, past a full socket, and then the end', async () => {
    const seen = await inRecv(({ ae, net }) => {
      const [reader, writer] = net.socketpair().map((fd) => new net.Handle(fd));
      const [done, seen] = [ae.condvar(), []];
      const large = 'abcdefg'.repeat(200_000);
      const note = (error, value) => seen.push(error?.code ?? (String(value) === large ? 'large' : String(value)));
      writer.writeNetstring('3:a,,');
      writer.writeNetstring('');
      writer.writeJson([1, [2]]);
      writer.writePrefixed(large, { bytes: 4 });
      writer.end('x--y\n');
      reader.readNetstring(note);
      reader.readNetstring(note);
      reader.readJson(note);
      reader.readPrefixed({ bytes: 4 }, note);
      reader.readUntil('--', note);
      reader.readLine(note);
      reader.readLine(note);
      // The reader ends by itself, as it would with ticks.
      writer.readLine((error, line) => done.send([...seen, error, line]));
      return done.recv();
    });
    expect(seen).toEqual(['3:a,,', '', '1,2', 'large', 'x', 'y', 'null', null, null]);
  });

  test('writes follow one drain after another, and a read writes again', async () => {
    const steps = await inRecv(({ ae, net }) => {
      const [reader, writer] = net.socketpair().map((fd) => new net.Handle(fd).unref());
      const [done, steps] = [ae.condvar(), []];
      const writeEach = ([letter, ...rest]) => {
        writer.write(letter);
        writer.drained((error) => steps.push(error ?? letter) && rest.length > 0 && writeEach(rest));
      };
      reader.readChunk(4003, (_, chunk) => {
        steps.push(chunk.toString('latin1', 3999));
        writeEach(['w']);
        reader.readChunk(1, (_, last) => done.send([...steps, `read ${last}`]));
      });
      writer.write('-'.repeat(4000));
      writeEach('xyz');
      return done.recv({ timeout: 30 });
    });
    expect(steps).toEqual(['x', 'y', 'z', '-xyz', 'w', 'read w']);
  });

  test('a client finds a server by name, asks, and reads the answer to its end', async () => {
    const answer = await inRecv(({ ae, net }) => {
      const server = net.tcpServer({ host: '127.0.0.1' }, (handle) => {
        server.close();
        handle.readUntil('\r\n\r\n', (_, head) => handle.end(`OK 200\r\n${head.length} bytes`));
      });
      const done = ae.condvar();
      net.tcpConnect({ host: 'localhost', port: server.address().port }, (error, handle) => {
        if (error) return done.croak(error);
        handle.write('GET /\r\n\r\n');
        handle.readChunk(2, (_, status) => {
          handle.readLine(() =>
            handle.readLine((_, body) => handle.readLine((_, end) => done.send([`${status}`, body, end]))),
          );
        });
      });
      return done.recv();
    });
    expect(answer).toEqual(['OK', '5 bytes', null]);
  });

  test('a long conversation leaves no ticks behind', async () => {
    const ticks = await inRecv(({ ae, net }) => {
      const [near, far] = net.socketpair().map((fd) => new net.Handle(fd));
      const echo = (_, line) => line && far.write(`${line}\n`) && far.readLine(echo);
      far.readLine(echo);
      let ticks = 0;
      const hook = require('node:async_hooks').createHook({ init: (_, type) => (ticks += type === 'TickObject') });
      hook.enable();
      for (let i = 0; i < 1000; i++) {
        const answer = ae.condvar();
        near.write('one\ntwo\n');
        near.readLine(() => near.readLine(answer.send));
        answer.recv();
      }
      hook.disable();
      near.end();
      return ticks;
    });
    expect(ticks).toBeLessThan(20);
  });
});

test('results, ends and errors reach their callbacks in every mode, never before the call returns', () =>
  expectInEveryMode(
    ({ net, loop, log }) => {
      const steps = [];
      const next = () => steps.shift()?.();
      const step = (name, start) =>
        steps.push(() => {
          let hasReturned = false;
          start((error, value) => {
            log(`${name}: ${error === null ? value : error.code}${hasReturned ? '' : ' early'}`);
            next();
          });
          hasReturned = true;
        });
      let [client, accepted] = [];
      const onHandle = (handle) => {
        accepted = handle;
        handle.write('first\nsecond\nhalf');
      };
      const server = net.tcpServer({ host: '127.0.0.1', loop }, onHandle);
      const target = { ...server.address(), loop };
      step('lookup', (cb) => net.lookup('127.0.0.1', { loop }, (error, [{ family }]) => cb(error, family)));
      step('aborted', (cb) => net.tcpConnect({ ...target, signal: AbortSignal.abort() }, cb));
      step('connect', (cb) =>
        net.tcpConnect(target, (error, handle) => {
          client = handle;
          cb(error, handle.connecting);
        }),
      );
      step('waited', (cb) => client.readLine(cb));
      step('buffered', (cb) => client.readLine(cb));
      step('drained', (cb) => client.drained(cb));
      step('refused', (cb) => net.tcpConnect({ ...target, port: client.localPort }, cb));
      step('reset', (cb) => accepted.resetAndDestroy() && client.readLine(cb));
      step('later read', (cb) => client.readJson(cb));
      step('later drain', (cb) => client.drained(cb));
      step('destroyed', (cb) => {
        const [near, far] = net.socketpair().map((fd) => new net.Handle(fd, { loop }));
        near.readLine(cb);
        near.destroy();
        far.destroy();
      });
      step('truncated', (cb) => {
        const [input, output] = net.pipe().map((fd) => new net.Handle(fd, { loop }));
        input.readChunk(9, cb);
        output.end('short');
      });
      steps.push(() => server.close());
      next();
    },
    [
      'lookup: IPv4',
      'aborted: ABORT_ERR',
      'connect: false',
      'waited: first',
      'buffered: second',
      'drained: undefined',
      'refused: ECONNREFUSED',
      'reset: ECONNRESET',
      'later read: ECONNRESET',
      'later drain: ECONNRESET',
      'destroyed: ERR_EV_STATE',
      'truncated: ERR_EV_TRUNCATED',
    ],
  ));

test('in a blocking run, a handle that is done closes its descriptor', () => {
  const loop = newLoop();
  const handles = net.socketpair().map((fd) => new net.Handle(fd, { loop }));
  for (const handle of handles) handle.readLine(() => {});
  handles[0].end();
  loop.run();
  expect(handles.map(({ fd }) => fd)).toEqual([-1, -1]);
});

test('a callback that throws loses no other, and one that always asks again starves no timer', () => {
  const loop = newLoop();
  const [near, far] = newHandlePair({ loop });
  const seen = [];
  far.write('a\nb\n');
  near.readLine(() => JSON.parse('{'));
  near.readLine((_, line) => seen.push(line));
  expect(() => loop.run()).toThrow(SyntaxError);
  const again = () => near.readChunk(0, again);
  again();
  loop.timer(0.001, 0, () => loop.break());
  loop.run();
  expect(seen).toEqual(['b']);
  near.readChunk = () => {};
});

test('a loop that is destroyed still answers every callback', async () => {
  const loop = newLoop();
  const [near] = newHandlePair({ loop });
  const outcome = (start) => new Promise((resolve) => start((error) => resolve(error?.code ?? 'done')));
  const outcomes = [outcome((cb) => near.drained(cb)), outcome((cb) => near.readLine(cb))];
  near.write(Buffer.alloc(8 << 20));
  outcomes.push(
    outcome((cb) => near.drained(cb)),
    outcome((cb) => net.lookup('localhost', { loop }, cb)),
  );
  outcomes.push(outcome((cb) => net.tcpConnect({ port: 1, lookup() {}, loop }, cb)));
  loop.destroy();
  outcomes.push(outcome((cb) => near.readLine(cb)));
  expect(await Promise.all(outcomes)).toEqual(['done', ...Array(5).fill('ERR_EV_DESTROYED')]);
});

test('a loop that keeps async contexts gives each callback that of its call', async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    ev.defaultLoop.asyncContext = true;
    const [near, far] = net.socketpair().map((fd) => new net.Handle(fd));
    for (const name of 'ab') storage.run(name, () => near.readLine(() => report(storage.getStore())));
    far.end('1\n2\n');
  });
  expect(reports).toEqual(['a', 'b']);
});

test('with a callback a bad argument throws; tcpConnect can still be given to map', async () => {
  const [near] = newHandlePair();
  expect(() => near.readLine('utf8')).toThrow(wrongType('cb'));
  expect(() => near.drained(null)).toThrow(wrongType('cb'));
  expect(() => near.readChunk('1', () => {})).toThrow(wrongType('size'));
  expect(() => net.lookup(1, () => {})).toThrow(wrongType('host'));
  expect(() => net.tcpConnect({ port: '1' }, () => {})).toThrow(wrongType('options.port'));
  await expect([{ port: '1' }].map(net.tcpConnect)[0]).rejects.toThrow(wrongType('options.port'));
});

describe('a promise form', () => {
  const warningsOf = async (main) => {
    const { code, stderr } = await startOnModel('ev', main).finished;
    expect(code, stderr).toBe(0);
    return [...stderr.matchAll(/\[ERR_EV_BLOCKED_PROMISE\].*(Use .*|no callback form)/g)].map(([, advice]) => advice);
  };

  test('that a blocking run keeps waiting warns once, and names its callback form', async () => {
    const warnings = await warningsOf(async ({ ae, ev, net, codeOf }) => {
      const [near, far, client] = [...net.socketpair(), ...net.socketpair()].map((fd) => new net.Handle(fd));
      const server = net.tcpServer({ host: '127.0.0.1' }, (handle) => handle.destroy());
      const forms = [
        () => far.write('line\n') && near.readLine(),
        () => far.write('line\n') && near.readLine(),
        () => near.drained(),
        () => net.lookup('127.0.0.1'),
        () => net.tcpConnect({ host: 'localhost', port: server.address().port }),
        () => client.startTls({ servername: 'localhost' }),
      ];
      for (const start of forms) {
        const done = ae.condvar();
        start().then(done.send, done.send);
        // Counted in turns of the loop, so that a stall of the machine cannot end it early.
        for (let i = 0; i < 4; i++) codeOf(() => done.recv({ timeout: 0.011 }));
        await new Promise(setImmediate);
      }
      ev.timer(0, 0, () => process.exit(0));
    });
    expect(warnings).toEqual([
      'Use readLine(cb).',
      'Use drained(cb).',
      'Use lookup(host, cb).',
      'Use tcpConnect(options, cb).',
      'no callback form',
    ]);
  });

  test('does not warn when it is awaited, or merely open while another thing blocks', async () => {
    const warnings = await warningsOf(async ({ ae, net, codeOf }) => {
      const [near, far] = net.socketpair().map((fd) => new net.Handle(fd));
      for (const end = Date.now() + 50; Date.now() < end; ) await (far.write('line\n') && near.readLine());
      const open = near.readLine();
      codeOf(() => ae.condvar().recv({ timeout: 0.05 }));
      far.end();
      await open;
    });
    expect(warnings).toEqual([]);
  });
});

test('a wrapper of process.nextTick that is put on during one run works in the next', async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const [near, far] = net.socketpair().map((fd) => new net.Handle(fd).unref());
    ev.timer(0, 0, () => {
      const inner = process.nextTick;
      process.nextTick = (...args) => inner(...args);
    });
    ev.run();
    ev.timer(0, 0, () => {
      process.nextTick(report, 'tick');
      for (const handle of [near, far]) handle.on('close', () => report('close')).destroy();
    });
    ev.run();
  });
  expect(reports).toEqual(['tick', 'close', 'close']);
});
