// The primary makes one request. The worker is told to disconnect while that is in flight, and must still answer it.
const cluster = require('node:cluster');
const http = require('node:http');
const { text } = require('node:stream/consumers');

const host = '127.0.0.1';

if (cluster.isPrimary) {
  const worker = cluster.fork().on('message', () => worker.disconnect());
  const exited = new Promise((resolve) => worker.on('exit', resolve));
  worker.on('listening', ({ port }) => {
    http.get({ host, port, agent: false }, async (response) => {
      console.log(await text(response));
      console.log(`worker exited with ${await exited}`);
    });
  });
} else {
  const server = http.createServer(async ({ socket }, response) => {
    process.send('in flight');
    while (server.listening) await new Promise(setImmediate);
    response.end(`${socket.constructor.name} of priority ${socket.priority}`);
  });
  require('node-ev/net').useLoop(server, { priority: 1 }).listen(0, host);
}
