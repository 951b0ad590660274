// One blocking run that serves connections and starts children, with a look at the process after each quarter.
const fs = require('node:fs');
const v8 = require('node:v8');
const ev = require('node-ev');
const ae = require('node-ev/anyevent');
const net = require('node-ev/net');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { answer } = require('./common.cjs');

/** The ways to write a server, and to lose a connection. */
const STYLES = [
  (handle) => handle.readLine((error, line) => error ?? handle.end(`${line}\n`)),
  (handle) => handle.on('data', (chunk) => handle.end(chunk)),
  (handle) => handle.pipe(handle),
  (handle) =>
    handle.on('data', () =>
      handle
        .destroy()
        .end('too late', () => {})
        .write('later still'),
    ),
  (handle) => handle.on('data', () => handle.destroy(new Error('that nobody hears'))),
  (handle) => handle.on('readable', () => handle.read() && handle.write('x\n', () => handle.destroySoon())),
  (handle) => handle.readChunk(1, () => handle.end(Buffer.alloc(300_000), () => {}).destroy()),
];

function countZombies() {
  const children = fs.readFileSync('/proc/thread-self/children', 'latin1').trim();
  return children === '' ? 0 : children.split(' ').length;
}

answer(({ connections, children, directory }) => {
  const looks = [];
  let served = 0;
  let descriptors;
  const server = net.tcpServer({ path: `${directory}/socket` }, (handle) => STYLES[served++ % STYLES.length](handle));
  const connect = (done) =>
    net.tcpConnect(server.address(), (_, handle) => {
      handle
        .on('error', () => {})
        .on('close', done)
        .resume()
        .end('hello\n');
    });
  const startChild = (done, count) => {
    if (count % 2 === 0) ae.runCmd(['true']).cb = done;
    else ev.spawn(['true'], done);
  };

  function repeat(start, count, then) {
    let [started, running] = [0, 0];
    const fill = () => {
      for (; running < 8 && started < count; running++) start(() => fill(running--), started++);
      if (running === 0) then();
    };
    fill();
  }

  function look() {
    gc();
    descriptors ??= trackDescriptors();
    const { arrayBuffers, rss } = process.memoryUsage();
    const heap = v8.getHeapStatistics().used_heap_size;
    looks.push({ heap, arrayBuffers, rss, leaked: descriptors.opened(), zombies: countZombies() });
    if (looks.length < 4) quarter();
    else server.close();
  }
  const quarter = () =>
    repeat(connect, connections / 4, () => repeat(startChild, children / 4, () => ev.timer(0.01, 0, look)));

  quarter();
  ev.run();
  // For the errors that nobody heard.
  process.on('uncaughtException', () => {});
  return looks;
});
