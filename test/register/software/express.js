const fs = require('node:fs');
const http = require('node:http');
const { buffer } = require('node:stream/consumers');
const express = require('express');
const { checkEchoes, host, input, listen, randomText, run } = require('./kit.js');

const limit = '20mb';
const app = express()
  .post('/text', express.text({ limit, type: () => true }), (request, response) => response.send(request.body))
  .post('/stream', (request, response) => request.pipe(response))
  .use(express.static(input.directory));

run(async () => {
  const server = http.createServer(app);
  const agent = new http.Agent({ keepAlive: true, maxSockets: 3 });
  const options = { host, port: await listen(server), agent };
  const call = (method, path, body) =>
    new Promise((resolve) => http.request({ ...options, method, path }, resolve).end(body)).then(buffer);

  await checkEchoes((text) => call('POST', '/text', text), randomText);
  await checkEchoes((bytes) => call('POST', '/stream', bytes));
  await checkEchoes((bytes) => {
    fs.writeFileSync(`${input.directory}/${bytes.length}`, bytes);
    return call('GET', `/${bytes.length}`);
  });
  server.close();
});
