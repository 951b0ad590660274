// The parent greets each connection, and in the same tick gives it to a child that echoes.
const assert = require('node:assert/strict');
const { fork, spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { buffer } = require('node:stream/consumers');
const { checkEchoes, host, listen, run, status } = require('./kit.js');

const GREETING = 'Hello from the parent\n';

async function checkThrough(giveAway) {
  const server = net.createServer({ pauseOnConnect: true, allowHalfOpen: true }, (socket) => {
    socket.write(GREETING);
    giveAway(socket);
  });
  const port = await listen(server);
  await checkEchoes(async (bytes) => {
    const received = await buffer(net.connect(port, host).end(bytes));
    assert.equal(received.toString('latin1', 0, GREETING.length), GREETING);
    return received.subarray(GREETING.length);
  });
  server.close();
}

async function parent() {
  const child = fork(__filename);
  await checkThrough((socket) => child.send('socket', socket));
  child.send('status');
  const children = [(await once(child, 'message'))[0]];
  child.disconnect();

  await checkThrough((socket) => {
    spawn('cat', { stdio: [socket, socket, 'inherit'] });
    socket.destroy();
  });
  return { children };
}

if (process.send === undefined) run(parent);
else process.on('message', (_message, socket) => (socket ? socket.pipe(socket) : process.send(status())));
