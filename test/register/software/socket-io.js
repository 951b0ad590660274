const { once } = require('node:events');
const http = require('node:http');
const { Server } = require('socket.io');
const { io } = require('socket.io-client');
const { checkEchoes, host, listen, randomText, run } = require('./kit.js');

run(async () => {
  const server = http.createServer();
  const hub = new Server(server, { maxHttpBufferSize: 1e8 });
  hub.on('connection', (socket) => socket.on('echo', (payload, answer) => answer(payload)));
  const url = `http://${host}:${await listen(server)}`;

  const polling = io(url, { transports: ['polling'], forceNew: true });
  await checkEchoes((text) => polling.emitWithAck('echo', text), randomText);
  const upgraded = io(url, { forceNew: true });
  await once(upgraded.io.engine, 'upgrade');
  await checkEchoes((bytes) => upgraded.emitWithAck('echo', bytes));

  for (const client of [polling, upgraded]) client.close();
  await hub.close();
});
