const cluster = require('node:cluster');
const { once } = require('node:events');
const http = require('node:http');
const { buffer } = require('node:stream/consumers');
const { checkEchoes, host, input, run, status } = require('./kit.js');

async function primary() {
  cluster.schedulingPolicy = cluster[input.policy];
  const workers = [cluster.fork(), cluster.fork()];
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
  const options = { host, port, method: 'POST', agent: false };

  await checkEchoes((bytes) => new Promise((resolve) => http.request(options, resolve).end(bytes)).then(buffer));
  const children = await Promise.all(
    workers.map(async (worker) => {
      worker.send('status');
      return (await once(worker, 'message'))[0];
    }),
  );
  cluster.disconnect();
  return { children };
}

if (cluster.isPrimary) {
  run(primary);
} else {
  http.createServer((request, response) => request.pipe(response)).listen(0, host);
  process.on('message', () => process.send(status()));
}
