import { once } from 'node:events';
import fs from 'node:fs';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { MODELS, onModel, startOnModel, until } from './support.mjs';

const PROMPT = 'anyevent> ';

/** Connects, and gives a function that types a line and returns the answer. */
async function openShell(path) {
  const socket = connect(path).setEncoding('utf8');
  onTestFinished(() => socket.destroy());
  let text = '';
  socket.on('data', (more) => {
    text += more;
  });
  const answer = async () => {
    await until(socket, () => text.endsWith(PROMPT));
    return text.slice(0, -PROMPT.length);
  };
  await answer();
  const ask = (line) => {
    text = '';
    socket.write(`${line}\n`);
    return answer();
  };
  return { socket, ask };
}

test.each(MODELS)('the shell lists and traces the watchers of the %s model', async (model) => {
  const directory = newDirectory();
  const main = ({ ae, ev, input }) => {
    const guards = [ae.timer({ after: 500, cb: function untraced() {} })];
    ae.timer({ cb() {} }).cancel();
    ev.timer(900, 0, null, { keepalive: false });
    function watchHangUp() {
      guards.push(ae.signal({ signal: 1, cb() {} }), ae.timer({ after: 700, interval: 2, cb() {} }));
    }
    const quit = () => {
      for (const guard of guards) guard.cancel();
    };
    guards.push(ae.debugShell({ path: input, context: { watchHangUp, quit } }));
    return new Promise((cb) => ae.timer({ cb }));
  };
  const { child, output, finished } = startOnModel(model, main, { input: `${directory}/shell` });
  onTestFinished(() => child.kill());
  await until(child.stdout, () => output.stdout.includes('@report'));

  // A client that leaves in the middle of an answer harms no one.
  const rude = await openShell(`${directory}/shell`);
  rude.socket.write("Array(100).fill('x'.repeat(9000))\n", () => rude.socket.destroy());

  const { ask, socket } = await openShell(`${directory}/shell`);
  expect(await ask('process.pid')).toBe(`${child.pid}\n`);
  expect(await ask('missing()')).toContain('ReferenceError');
  expect(await ask('.trace on')).toBe('Tracing is on\n');
  await ask('watchHangUp()');
  const listing = await ask('.watchers');
  expect(listing).toMatch(/^timer \w+=[\d.]+ interval=0 cb=untraced\n(?! )/m);
  expect(listing).toMatch(/^signal SIGHUP cb=cb\n +at watchHangUp /m);
  expect(listing).toMatch(/^timer after=700 interval=2 cb=cb\n +at watchHangUp /m);
  expect(listing.includes('TimerWatcher')).toBe(model === 'ev');
  expect(listing).toContain(`${model === 'ev' ? 4 : 3} live on the "${model}" model`);

  socket.write('quit()\n');
  await once(socket, 'close');
  expect(await finished).toMatchObject({ code: 0, stderr: '' });
  expect(fs.readdirSync(directory)).toEqual([]);
});

test('the socket is private before it has its name, replaces nothing, and goes at exit', async () => {
  const directory = newDirectory();
  fs.writeFileSync(`${directory}/taken`, 'mine');
  const main = ({ ae, input, codeOf }) => {
    const fs = require('node:fs');
    const modeOf = (file) => (fs.statSync(file).mode & 0o777).toString(8);
    process.umask(0);
    const { chmodSync } = fs;
    let beforeChmod;
    fs.chmodSync = (file, mode) => {
      beforeChmod ??= {
        directory: modeOf(require('node:path').dirname(file)),
        isNamed: fs.existsSync(`${input}/shell`),
      };
      chmodSync(file, mode);
    };
    ae.debugShell({ path: `${input}/shell`, trace: true });
    const refused = ['shell', 'taken', 'absent/shell'].map((name) =>
      codeOf(() => ae.debugShell({ path: `${input}/${name}` })),
    );
    return { beforeChmod, mode: modeOf(`${input}/shell`), umask: process.umask(0), refused };
  };
  expect(await onModel('ev', main, { input: directory })).toEqual({
    beforeChmod: { directory: '700', isNamed: false },
    mode: '600',
    umask: 0,
    refused: ['EEXIST', 'EEXIST', 'ENOENT'],
  });
  expect(fs.readdirSync(directory)).toEqual(['taken']);
  expect(fs.readFileSync(`${directory}/taken`, 'utf8')).toBe('mine');
});

test('ANYEVENT_DEBUG_SHELL opens a shell when the model is chosen, and only warns if it cannot', async () => {
  const directory = newDirectory();
  const main = async ({ ae, input }) => {
    const path = `${input}/shell.${process.pid}`;
    const isThere = () => require('node:fs').existsSync(path);
    const states = [isThere(), ae.detect() && isThere()];
    if (!isThere()) return states;
    const socket = require('node:net').connect(path);
    const [greeting] = await require('node:events').once(socket, 'data');
    socket.destroy();
    return [...states, String(greeting).startsWith(`Process ${process.pid}`)];
  };
  const run = (path) => startOnModel('ev', main, { input: directory, env: { ANYEVENT_DEBUG_SHELL: path } }).finished;
  expect(await run(`${directory}/shell.$$`)).toMatchObject({ reports: [[false, true, true]], stderr: '' });
  expect(fs.readdirSync(directory)).toEqual([]);
  const warning = expect.stringContaining('ERR_ANYEVENT_DEBUG_SHELL');
  expect(await run(`${directory}/none/shell`)).toMatchObject({ code: 0, reports: [[false, false]], stderr: warning });
});
