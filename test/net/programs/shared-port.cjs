// Two servers, in processes of a cluster or in workers, answer with their names on one TCP and one UDP port.
const cluster = require('node:cluster');
const { once } = require('node:events');
const threads = require('node:worker_threads');
const net = require('node-ev/net');

const host = '127.0.0.1';

/** A port of 0 is the first server's to choose. */
function serve({ name, tcp, udp }, tell) {
  const server = net.tcpServer({ host, port: tcp, reusePort: true }, (handle) => handle.end(name));
  const socket = net.udpSocket({ host, port: udp, reusePort: true }, (_, peer) => socket.send(name, peer));
  tell({ tcp: server.address().port, udp: socket.address().port });
}

/** The system chooses a server by a hash of the client's port. All of these meet one server once in 2^63 runs. */
const CLIENTS = 64;

async function namesFrom(ask) {
  const names = new Set();
  for (let i = 0; i < CLIENTS; i++) names.add(await ask());
  return [...names].sort();
}

function askByUdp(port) {
  return new Promise((resolve) => {
    const socket = net.udpSocket({ host }, (message) => {
      socket.close();
      resolve(String(message));
    });
    socket.send('', { host, port });
  });
}

function codeOf(open) {
  try {
    open();
    return 'opened';
  } catch (error) {
    return error.code;
  }
}

async function main(how) {
  let ports = { tcp: 0, udp: 0 };
  for (const name of ['1', '2']) {
    const job = { name, ...ports };
    const server =
      how === 'cluster'
        ? cluster.fork({ JOB: JSON.stringify(job) })
        : new threads.Worker(__filename, { workerData: job });
    [ports] = await once(server, 'message');
  }
  const tcp = await namesFrom(async () => (await net.tcpConnect({ host, port: ports.tcp })).readLine());
  const udp = await namesFrom(() => askByUdp(ports.udp));
  const without = [
    () => net.listen({ host, port: ports.tcp }),
    () => net.udpSocket({ host, port: ports.udp }, () => {}),
  ];
  console.log(JSON.stringify({ tcp, udp, without: without.map(codeOf) }));
  // The processes of a cluster end with their primary.
  process.exit(0);
}

if (cluster.isWorker) serve(JSON.parse(process.env.JOB), (ports) => process.send(ports));
else if (threads.isMainThread) main(process.argv[2]);
else serve(threads.workerData, (ports) => threads.parentPort.postMessage(ports));
