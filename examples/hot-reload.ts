// A service that reloads its worker module when the file changes, and keeps its state.
//
//   node dist/examples/hot-reload.js WORKER.js [PORT]
//
// WORKER.js is CommonJS:  exports.handle = (state, url) => `visit ${(state.visits = (state.visits ?? 0) + 1)}`;

import { realpathSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { stat } from 'node-ev';
import { type Guard, timer } from 'node-ev/anyevent';

type Handler = (state: object, url: string) => unknown;

/** An editor may save in several steps, so the file must be left alone for this long. */
const SETTLE_SECONDS = 0.05;

const [workerPath, port = '0'] = process.argv.slice(2);
if (workerPath === undefined) {
  console.error('Usage: hot-reload WORKER.js [PORT]');
  process.exit(2);
}
const file = realpathSync(workerPath);
const state = {};

function load(): Handler {
  // A `require` of its own each time, or that would hold on to every old version.
  const requireAfresh = createRequire(file);
  delete requireAfresh.cache[file];
  const { handle } = requireAfresh(file);
  if (typeof handle !== 'function') throw new TypeError('The worker exports no handle()');
  return handle;
}

function reload(): void {
  try {
    handle = load();
    console.log('reloaded');
  } catch (error) {
    console.log(`keeping the old code: ${error}`);
  }
}

let settling: Guard | undefined;
stat(file, 1, () => {
  settling?.cancel();
  settling = timer({ after: SETTLE_SECONDS, cb: reload });
});
let handle = load();

const server = createServer(async (request, response) => {
  try {
    response.end(String(await handle(state, request.url ?? '/')));
  } catch (error) {
    console.error(error);
    response.writeHead(500).end();
  }
});
server.listen(Number(port), '127.0.0.1', () => {
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
