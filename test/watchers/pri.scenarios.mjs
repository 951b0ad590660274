// PRI on every backend, blocking and attached. pri.test.mjs runs these in a mount namespace of their own.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { trackDescriptors } from '../support/descriptors.cjs';

const { READ, WRITE, PRI, ERROR } = ev;
const scratch = Buffer.alloc(64);

const record = (watcher, revents) => watcher.data.push(revents);
const recorder = (loop, fd, events) => loop.io(fd, events, record, { data: [] });

/** In the namespace, no other process sees it. */
const mount = () => execFileSync('mount', ['-n', '-t', 'tmpfs', 'none', '/mnt']);

async function tcpPair({ loop, until, own }) {
  const [listener] = own([net.listen({ host: '127.0.0.1', port: 0 })]);
  const [client] = own([net.connect({ host: '127.0.0.1', port: net.localAddress(listener).port })]);
  const accepting = recorder(loop, listener, READ);
  await until(() => accepting.data.length > 0);
  accepting.stop();
  return [own([net.accept(listener)])[0], client];
}

/** Node cannot send urgent data. */
function sendUrgent(fd) {
  execFileSync('perl', ['-e', 'send(STDOUT, "!", 1) or die'], { stdio: ['ignore', fd, 'inherit'] });
}

export default {
  async 'a mount table announces each change once, to each watcher'({ loop, until, staysAsleep, own }) {
    const [fd] = own([fs.openSync('/proc/self/mounts')]);
    const watchers = [recorder(loop, fd, PRI), recorder(loop, fd, PRI)];
    await staysAsleep();
    for (const count of [1, 2]) {
      mount();
      await until(() => watchers.every(({ data }) => data.length >= count));
    }
    await staysAsleep();
    for (const { data } of watchers) assert.deepEqual(data, [PRI, PRI]);
  },

  async 'a change between two waits is not lost'({ loop, until, own }) {
    const [fd] = own([fs.openSync('/proc/self/mounts')]);
    const seen = [];
    mount();
    loop.once(fd, PRI, 10, (revents) => seen.push(revents));
    await until(() => seen.length === 1);
    const quiet = loop.wait({ fd, events: PRI, timeout: 0.005 });
    await until(() => loop.watchers().every((watcher) => !watcher.keepalive));
    assert.deepEqual([seen, await quiet], [[PRI], ev.TIMER]);
  },

  async 'beside READ, which such a file always has, it comes in the same callback'({ loop, until, own }) {
    const [fd] = own([fs.openSync('/proc/self/mounts')]);
    const watcher = recorder(loop, fd, READ | PRI);
    await until(() => watcher.data.length > 1);
    mount();
    await until(() => watcher.data.length > 10);
    assert.deepEqual(
      watcher.data.filter((revents) => revents !== READ),
      [READ | PRI],
    );
  },

  async 'urgent data fires until it is passed, and ordinary data does not'(context) {
    const { loop, until, staysAsleep } = context;
    const [fd, peer] = await tcpPair(context);
    const watcher = recorder(loop, fd, PRI);
    net.write(peer, Buffer.from('a'));
    await staysAsleep();
    assert.deepEqual(watcher.data, []);
    sendUrgent(peer);
    await until(() => watcher.data.length > 1);
    assert.deepEqual(watcher.data, [PRI, PRI]);
    watcher.events = READ | WRITE | PRI;
    await until(() => watcher.data.length > 2);
    assert.equal(watcher.data[2], READ | WRITE | PRI);
    net.write(peer, Buffer.from('b'));
    watcher.callback = () => net.read(fd, scratch);
    await until(() => scratch[0] === 'b'.charCodeAt(0));
    watcher.set(fd, PRI).callback = record;
    await staysAsleep();
    assert.equal(watcher.data.length, 3);
  },

  async 'a sysfs file fires until it is read'({ loop, until, staysAsleep, own }) {
    // One that has never been read counts as changed, as the value of a GPIO does after an edge.
    const [fd] = own([fs.openSync('/sys/devices/system/cpu/online')]);
    const watcher = recorder(loop, fd, PRI);
    await until(() => watcher.data.length === 3);
    fs.readSync(fd, Buffer.alloc(64), 0, 64, 0);
    await staysAsleep();
    assert.deepEqual(watcher.data, [PRI, PRI, PRI]);
  },

  async 'a hang-up is PRI only for a watcher that has no other event to hear it by'({ loop, until, pair }) {
    const [fd, peer] = pair();
    const watchers = [recorder(loop, fd, PRI), recorder(loop, fd, READ | PRI)];
    net.close(peer);
    await until(() => watchers.every(({ data }) => data.length > 0));
    assert.deepEqual(
      watchers.map(({ data }) => data[0]),
      [PRI, READ],
    );
  },

  async 'an ordinary file never has it'({ loop, staysAsleep, own }) {
    const watcher = recorder(loop, own([fs.openSync(process.execPath)])[0], PRI);
    await staysAsleep();
    assert.deepEqual([watcher.data, watcher.active], [[], true]);
  },

  async 'a close is an ERROR for the watchers that are left, and they keep no descriptor'({ loop, until }) {
    const descriptors = trackDescriptors();
    const [fd, peer] = net.socketpair();
    const [left, stopped] = [recorder(loop, fd, PRI), recorder(loop, fd, PRI)];
    net.close(fd);
    stopped.stop();
    await until(() => left.data.length === 1);
    left.start();
    await until(() => left.data.length === 2);
    net.close(peer);
    const errors = left.data.map((revents) => revents & ERROR);
    assert.deepEqual([errors, left.active, stopped.data, descriptors.opened()], [[ERROR, ERROR], false, [], []]);
  },
};
