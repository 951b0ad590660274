const http = require('node:http');
const https = require('node:https');
const { Readable } = require('node:stream');
const { Client, fetch, Pool } = require('undici');
const { checkEchoes, host, input, listen, randomText, run } = require('./kit.js');

function* inPieces(bytes) {
  for (let start = 0; start < bytes.length; start += 9973) yield bytes.subarray(start, start + 9973);
}

run(async () => {
  const { tls } = input;
  const echo = (request, response) => request.toArray().then((chunks) => Readable.from(chunks).pipe(response));
  const server = tls ? https.createServer(tls, echo) : http.createServer(echo);
  const url = `${tls ? 'https' : 'http'}://${host}:${await listen(server)}`;
  const connect = tls && { ca: tls.cert, servername: 'localhost' };
  const pipelined = new Client(url, { pipelining: 5, connect });
  const pool = new Pool(url, { connections: 3, connect });
  const put = async (client, body) =>
    (await client.request({ path: '/', method: 'PUT', idempotent: true, body })).body.arrayBuffer();

  await checkEchoes((bytes) => put(pipelined, bytes));
  await checkEchoes((bytes) => put(pool, inPieces(bytes)));
  await checkEchoes(async (body) => (await fetch(url, { method: 'PUT', body, dispatcher: pool })).text(), randomText);
  await Promise.all([pipelined.close(), pool.close()]);
  server.close();
});
