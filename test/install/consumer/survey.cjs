// Uses each entry of the package, and prints what came of it.
const { once } = require('node:events');

const uses = {
  async register() {
    require('node-ev/register');
    const { status } = require('node-ev/register/status');
    const net = require('node:net');
    const server = net.createServer((socket) => socket.end('hello')).listen(0, '127.0.0.1');
    await once(server, 'listening');
    await once(net.connect(server.address().port, '127.0.0.1').resume(), 'close');
    server.close();
    return status().active && status().bytesRead === 5;
  },

  ev: () => new Promise((resolve) => require('node-ev').timer(0.001, 0, () => resolve('fired'))),

  async net() {
    const { Handle, socketpair } = require('node-ev/net');
    const [near, far] = socketpair().map((fd) => new Handle(fd));
    near.end('echoed\n');
    return far.readLine();
  },

  async anyevent() {
    const { condvar, detect, timer } = require('node-ev/anyevent');
    const done = condvar();
    timer({ after: 0.001, cb: () => done.send(detect()) });
    return await done;
  },

  forkCall: async () => await require('node-ev/anyevent').forkCall((half) => half * 2, 21),
};

async function main() {
  const found = {};
  for (const [name, use] of Object.entries(uses)) {
    found[name] = await use().catch(({ code, message }) => `${code}: ${message}`);
  }
  console.log(JSON.stringify(found));
}

main();
