import fs from 'node:fs';
import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { hasTool } from '../support/streams.mjs';
import { BLOCKING_MODELS, onModel, startOnModel } from './support.mjs';

test.skipIf(!hasTool('prlimit')).each(BLOCKING_MODELS)(
  'on the %s model, a call fails for want of descriptors, and works when there are some (needs prlimit)',
  async (model) => {
    const main = ({ ae, codeOf }) => {
      const fs = require('node:fs');
      const call = () => codeOf(() => ae.files.stat('/').recv().isDirectory());
      ae.now();
      const taken = [];
      codeOf(() => {
        for (;;) taken.push(fs.openSync('/dev/null'));
      });
      const results = [];
      while (results.at(-1) !== true && results.length < 20) {
        results.push(call());
        fs.closeSync(taken.pop());
      }
      for (const fd of taken) fs.closeSync(fd);
      return [...new Set(results)];
    };
    expect(await onModel(model, main, { wrapper: ['prlimit', '--nofile=128'] })).toEqual(['EMFILE', true]);
  },
);

test('no thread starts in a directory that was removed, and the call says so', async () => {
  const main = ({ ae, codeOf, input }) => {
    const call = () => codeOf(() => ae.forkCall(() => 'works').recv());
    const home = process.cwd();
    ae.now();
    require('node:fs').mkdirSync(input);
    process.chdir(input);
    require('node:fs').rmdirSync(input);
    const first = codeOf(() => ae.files.stat('/').recv());
    process.chdir(home);
    return [first, call()];
  };
  expect(await onModel('ev', main, { input: `${newDirectory()}/gone` })).toEqual(['ENOENT', 'works']);
});

test('of NODE_OPTIONS, a preload runs for forkCall but not in the helper, and no flag is refused', async () => {
  const preload = `${newDirectory()}/preload.cjs`;
  fs.writeFileSync(preload, "if (process.env.FAILS) throw new Error('preload'); globalThis.isPreloaded = true;");
  const main = ({ ae, codeOf }) => {
    process.env.FAILS = '1';
    const failed = codeOf(() => ae.forkCall(() => 1).recv());
    delete process.env.FAILS;
    return [failed, ae.forkCall(() => globalThis.isPreloaded).recv()];
  };
  const env = { NODE_OPTIONS: `--require ${preload} --title=tested` };
  expect(await onModel('ev', main, { env })).toEqual(['preload', true]);
});

test.skipIf(process.platform !== 'linux').each(BLOCKING_MODELS)(
  'on the %s model, a forked child has a thread of its own, and no call of the parent (fork needs Linux)',
  async (model) => {
    const main = ({ ae, ev, codeOf, report }) => {
      ae.files.stat('/').recv();
      const inherited = ae.resolve('name.test', 'A', { servers: [server()], timeout: 0.05 });
      function server() {
        const socket = require('node-ev/net').udpSocket({ host: '127.0.0.1' }, () => {});
        return `127.0.0.1:${socket.unref().address().port}`;
      }
      const pid = ev.forkProcess(() => {
        const calls = [inherited, ae.forkCall(() => 1), ae.files.stat('/')];
        report(calls.map((call) => codeOf(() => call.recv().isDirectory())));
      });
      const status = ae.condvar();
      ae.child({ pid, cb: (_, value) => status.send(value) });
      return [status.recv(), codeOf(() => inherited.recv())];
    };
    const inChild = ['ERR_ANYEVENT_WORKER_EXIT', 'ERR_ANYEVENT_UNSUPPORTED', true];
    expect((await startOnModel(model, main).finished).reports).toEqual([inChild, [0, 'ETIMEDOUT']]);
  },
);

test('many calls share one listener of their signal, and leave none', async () => {
  const main = async ({ ae, net }) => {
    const { getEventListeners } = require('node:events');
    const tcp = net.tcpServer({ host: '127.0.0.1' }, (handle) => handle.destroy());
    const udp = net.udpSocket({ host: '127.0.0.1' }, () => {});
    const controller = new AbortController();
    const { signal } = controller;
    const calls = Array.from({ length: 12 }, () => [
      ae.httpRequest(`http://127.0.0.1:${tcp.address().port}/`, { signal }),
      ae.resolve('name.test', 'A', { servers: [`127.0.0.1:${udp.address().port}`], signal }),
      ae.runCmd(['sleep', '60'], { signal }),
    ]).flat();
    const counts = [getEventListeners(signal, 'abort').length];
    controller.abort();
    counts.push(getEventListeners(signal, 'abort').length);
    const codes = await Promise.all(calls.map((call) => call.catch(({ code }) => code)));
    tcp.close();
    udp.close();
    return [counts, [...new Set(codes)]];
  };
  expect(await onModel('ev', main)).toEqual([[1, 0], ['ABORT_ERR']]);
});
