import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { startExample } from './support.mjs';

async function serve(onRequest) {
  const server = createServer(onRequest).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

test.each([
  ['etag', 'if-none-match', ['"1"', '"2"']],
  ['last-modified', 'if-modified-since', ['Mon, 01 Jan 2024 00:00:00 GMT', 'Tue, 02 Jan 2024 00:00:00 GMT']],
])('a copy follows its %s, and outlives failed downloads', async (validator, condition, tags) => {
  const publish = (version) => (request, response) => {
    if (request.headers[condition] === tags[version]) response.writeHead(304).end();
    else response.writeHead(200, { [validator]: tags[version] }).end(`version ${version}`);
  };
  let answer = publish(0);
  const origin = await serve((request, response) => answer(request, response));
  const directory = newDirectory();
  const { next } = startExample('mirror', [directory, '0.03', `${origin}/a/page.txt`]);
  const [, file] = await next(/saved as (.*page.txt)\n/);
  const copy = () => fs.readFileSync(file, 'utf8');
  await next(/unchanged/);

  answer = (_request, response) => {
    response.writeHead(200, { [validator]: tags[1], 'content-length': 99 }).write('half', () => response.destroy());
  };
  await next(/failed/);
  expect(copy()).toBe('version 0');
  answer = (_request, response) => response.writeHead(500).end('sorry');
  await next(/failed: status 500/);
  expect([copy(), fs.readdirSync(directory).length]).toEqual(['version 0', 2]);

  // Whoever has the old copy open goes on reading that.
  const reader = fs.openSync(file);
  onTestFinished(() => fs.closeSync(reader));
  answer = publish(1);
  await next(/saved/);
  expect([copy(), fs.readFileSync(reader, 'utf8')]).toEqual(['version 1', 'version 0']);

  fs.rmSync(file);
  await next(/saved/);
  expect(copy()).toBe('version 1');
});

test('three downloads run at once, and every URL gets its turn and its own file', async () => {
  const held = [];
  let most = 0;
  const origin = await serve((request, response) => {
    most = Math.max(
      most,
      held.push(() => response.end(request.url)),
    );
    // A fourth request, if one were on its way, gets a moment to show itself.
    if (held.length === 3) setTimeout(() => held.shift()(), 20);
  });
  const paths = [1, 2, 3, 4, 5, 6].map((n) => `/${n}/same`);
  const { next } = startExample('mirror', [newDirectory(), '0.03', ...paths.map((path) => origin + path)]);
  for (const path of paths) {
    const saved = new RegExp(`${path} saved as (.*)\n`);
    const [, file] = await next(saved);
    expect(fs.readFileSync(file, 'utf8')).toBe(path);
  }
  expect(most).toBe(3);
});
