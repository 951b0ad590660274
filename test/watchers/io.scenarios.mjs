// What io watchers do on every backend, blocking and attached. io.test.mjs runs these.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { randomSource } from '../conformance/programs.mjs';

const { READ, WRITE, ERROR } = ev;
const BYTE = Buffer.from('x');
const scratch = Buffer.alloc(65536);
const poke = (fd) => net.write(fd, BYTE);

/** A watcher that drains its descriptor, and keeps its events in `data`. */
function reader(loop, fd) {
  const drain = (watcher, revents) => {
    watcher.data.push(revents);
    if ((revents & ERROR) === 0) net.read(watcher.fd, scratch);
  };
  return loop.io(fd, READ, drain, { data: [] });
}

async function expectRead(until, watcher, peer) {
  watcher.data = [];
  poke(peer);
  await until(() => watcher.data.length > 0);
  assert.deepEqual(watcher.data, [READ]);
}

function reuseScenario(close, stopsFirst) {
  return async ({ loop, until, staysAsleep, pair }) => {
    let [fd, peer] = pair();
    let watcher = reader(loop, fd);
    for (let round = 0; round < 20; round++) {
      await expectRead(until, watcher, peer);
      // Half of the old files are readable as they go, and half have been waited for.
      if (round % 2 === 0) poke(peer);
      if (round % 4 === 1) loop.run(ev.RUN_NOWAIT);
      if (stopsFirst) watcher.stop();
      close(fd);
      close(peer);
      [fd, peer] = pair();
      assert.equal(fd, watcher.fd);
      watcher.stop();
      watcher = round % 3 === 0 ? watcher.start() : reader(loop, fd);
    }
    await expectRead(until, watcher, peer);
    await staysAsleep();
    assert.deepEqual(watcher.data, [READ]);
  };
}

export default {
  async 'READ fires once data has come, and not before'({ loop, until, staysAsleep, pair }) {
    const [fd, peer] = pair();
    const watcher = reader(loop, fd);
    await staysAsleep();
    assert.deepEqual(watcher.data, []);
    await expectRead(until, watcher, peer);
  },

  async 'data from another process wakes a sleeping loop'({ loop, until, pair }) {
    const [fd, peer] = pair();
    const watcher = reader(loop, fd);
    const child = spawn('sh', ['-c', 'sleep 0.02; printf x'], { stdio: ['ignore', peer, 'ignore'] });
    const exited = new Promise((resolve) => child.on('exit', resolve));
    await until(() => watcher.data.length > 0);
    assert.deepEqual(watcher.data, [READ]);
    await exited;
  },

  async 'it fires in every iteration until the data is read'({ loop, until, pair }) {
    const [fd, peer] = pair();
    let count = 0;
    loop.io(fd, READ, () => count++);
    poke(peer);
    await until(() => count >= 50);
  },

  async 'WRITE waits for room'({ loop, until, staysAsleep, own }) {
    const [readEnd, writeEnd] = own(net.pipe());
    while (net.write(writeEnd, scratch) > 0);
    const events = [];
    loop.io(writeEnd, WRITE, (watcher, revents) => events.push(revents) && watcher.stop());
    await staysAsleep();
    assert.deepEqual(events, []);
    while (net.read(readEnd, scratch) > 0);
    await until(() => events.length > 0);
    assert.deepEqual(events, [WRITE]);
  },

  async 'the end of the input is READ'({ loop, until, own }) {
    const [readEnd, writeEnd] = own(net.pipe());
    const watcher = reader(loop, readEnd);
    loop.timer(0.001, 0, () => net.close(writeEnd));
    await until(() => watcher.data.length > 0);
    assert.deepEqual([watcher.data[0], net.read(readEnd, scratch)], [READ, 0]);
  },

  async 'watchers of one descriptor each get what they asked for'({ loop, until, staysAsleep, pair }) {
    const [fd, peer] = pair();
    poke(peer);
    const note = (watcher, revents) => {
      watcher.stop().data = revents;
    };
    const watchers = [READ, WRITE, READ | WRITE, ev.NONE].map((events) => loop.io(fd, events, note));
    await until(() => watchers[0].data);
    await staysAsleep();
    assert.deepEqual(
      watchers.map(({ data }) => data),
      [READ, WRITE, READ | WRITE, undefined],
    );
  },

  async 'a change of events or descriptor takes effect'({ loop, until, staysAsleep, pair }) {
    const [[fd, peer], [other, otherPeer]] = [pair(), pair()];
    const watcher = reader(loop, fd);
    await staysAsleep();
    watcher.events = WRITE;
    await until(() => watcher.data.includes(WRITE));
    watcher.events = READ;
    await staysAsleep();
    await expectRead(until, watcher, peer);
    watcher.fd = other;
    poke(peer);
    await expectRead(until, watcher, otherPeer);
    await staysAsleep();
    assert.deepEqual(watcher.data, [READ]);
  },

  async 'a stopped watcher of a ready descriptor lets the loop sleep'({ loop, until, staysAsleep, pair }) {
    const watcher = loop.io(pair()[0], WRITE, () => watcher.stop());
    await until(() => !watcher.active);
    await staysAsleep();
  },

  async 'thousands of descriptors, with hundreds ready at once'({ loop, until, staysAsleep, pair }) {
    const pairs = Array.from({ length: 1500 }, pair);
    const watchers = pairs.map(([fd]) => reader(loop, fd));
    assert.ok(watchers.at(-1).fd > 2048);
    const expected = watchers.map(() => []);
    for (const stride of [3, 1, 499]) {
      for (let i = pairs.length - 1; i >= 0; i -= stride) {
        poke(pairs[i][1]);
        expected[i].push(READ);
      }
      await until(() => watchers.every(({ data }, i) => data.length >= expected[i].length));
    }
    await staysAsleep();
    assert.deepEqual(
      watchers.map(({ data }) => data),
      expected,
    );
    for (const watcher of watchers) watcher.stop();
    for (const [, peer] of pairs) poke(peer);
    await expectRead(until, watchers[7].start(), pairs[7][1]);
  },

  async 'a regular file and /dev/null are always ready'({ loop, until, staysAsleep, own }) {
    const fds = own([fs.openSync(process.execPath), fs.openSync('/dev/null')]);
    const watchers = fds.map((fd) => reader(loop, fd));
    await until(() => watchers.every(({ data }) => data.length >= 5));
    for (const watcher of watchers) assert.deepEqual(new Set(watcher.stop().data), new Set([READ]));
    await staysAsleep();
  },

  async 'a terminal is watched'({ loop, until, staysAsleep, own }) {
    const { O_RDWR, O_NOCTTY, O_NONBLOCK } = fs.constants;
    const [master] = own([fs.openSync('/dev/ptmx', O_RDWR | O_NOCTTY | O_NONBLOCK)]);
    const watcher = reader(loop, master);
    await staysAsleep();
    assert.deepEqual(watcher.data, []);
    // The terminal echoes what is typed.
    await expectRead(until, watcher, master);
  },

  async 'net.close stops the watchers of the descriptor with ERROR'({ loop, until, staysAsleep, pair }) {
    const [[fd], [other, otherPeer]] = [pair(), pair()];
    const watchers = [reader(loop, fd), reader(loop, fd)];
    const bystander = reader(loop, other);
    await staysAsleep();
    net.close(fd);
    await until(() => watchers.every(({ data }) => data.length > 0));
    await staysAsleep();
    for (const { active, data } of watchers) assert.deepEqual([active, data], [false, [ERROR | READ | WRITE]]);
    await expectRead(until, bystander, otherPeer);
  },

  async 'a descriptor closed before the loop saw it gives ERROR'({ loop, until, pair }) {
    const [fd] = pair();
    const watcher = reader(loop, fd);
    fs.closeSync(fd);
    await until(() => watcher.data.length > 0);
    assert.deepEqual([watcher.active, watcher.data], [false, [ERROR | READ | WRITE]]);
  },

  async 'a descriptor closed behind its back harms no other watcher'({ loop, until, staysAsleep, pair }) {
    const [[fd, peer], [other, otherPeer]] = [pair(), pair()];
    const [watcher, bystander] = [reader(loop, fd), reader(loop, other)];
    watcher.callback = (_, revents) => watcher.data.push(revents);
    await staysAsleep();
    fs.closeSync(fd);
    fs.closeSync(peer);
    await staysAsleep();
    await expectRead(until, bystander, otherPeer);
    // Only some backends can tell. A restart makes all of them look.
    watcher.data = [];
    watcher.stop().start();
    await until(() => !watcher.active);
    assert.equal(watcher.data.at(-1) & ERROR, ERROR);
  },

  async 'the first wait does not take the number of a descriptor that was just closed'({ loop, staysAsleep, pair }) {
    const [fd] = pair();
    loop.io(fd, READ, null);
    loop.run(ev.RUN_NOWAIT);
    fs.closeSync(fd);
    await staysAsleep();
    assert.throws(() => fs.fstatSync(fd), { code: 'EBADF' });
  },

  'a number is reused: stop, net.close, open, start': reuseScenario(net.close, true),
  'a number is reused: stop, fs.closeSync, open, start': reuseScenario(fs.closeSync, true),
  'a number is reused: net.close, open, stop, start': reuseScenario(net.close, false),
  'a number is reused: fs.closeSync, open, stop, start': reuseScenario(fs.closeSync, false),

  async 'a closed file that lives on elsewhere is not taken for its successor'(context) {
    const { loop, until, staysAsleep, pair } = context;
    const [[other, otherPeer], [fd, oldPeer]] = [pair(), pair()];
    const [watcher, bystander] = [reader(loop, fd), reader(loop, other)];
    await staysAsleep();
    const holder = spawn('sleep', ['60'], { stdio: ['ignore', 'ignore', 'ignore', fd] });
    try {
      watcher.stop();
      net.close(fd);
      const [successor, peer] = pair();
      assert.equal(successor, fd);
      watcher.start();
      poke(oldPeer);
      await staysAsleep();
      assert.deepEqual(watcher.data, []);
      await expectRead(until, watcher, peer);
      await expectRead(until, bystander, otherPeer);
      await staysAsleep();
    } finally {
      holder.kill();
    }
  },

  async 'closing a stopped descriptor lets its peer see the end'({ loop, until, pair }) {
    // Often enough for io_uring to reuse its entries.
    for (let round = 0; round < 50; round++) {
      const [fd, peer] = pair();
      const [watcher, peerWatcher] = [reader(loop, fd), reader(loop, peer)];
      await expectRead(until, peerWatcher, fd);
      watcher.stop();
      net.close(fd);
      await until(() => peerWatcher.data.length > 1);
      assert.equal(net.read(peerWatcher.stop().fd, scratch), 0);
    }
  },

  async 'after random changes, exactly the ready watchers fire'({ loop, until, staysAsleep, pair }) {
    const below = randomSource(Number(process.env.CONFORMANCE_SEED ?? 1));
    const sockets = Array.from({ length: 5 }, () => ({ fds: pair(), hasData: false }));
    const readyEvents = ({ events, data }) => events & (WRITE | (data.hasData ? READ : 0));
    const onEvent = (watcher, revents) => {
      assert.ok(revents !== 0 && (revents & ~readyEvents(watcher)) === 0, `${revents} for ${readyEvents(watcher)}`);
      watcher.stop();
    };
    const watchers = [...sockets, ...sockets].map((data) => loop.io(data.fds[0], READ, onEvent, { data }));
    const changes = [
      (watcher) => watcher.start(),
      (watcher) => watcher.set(watcher.fd, READ).start(),
      (watcher) => watcher.stop(),
      (watcher) => watcher.set(watcher.fd, below(4)),
      ({ data }) => Object.assign(data, { hasData: poke(data.fds[1]) > 0 }),
      ({ data }) => {
        // io_uring and linuxaio may report data that was there a moment ago, unless they are asked afresh.
        const users = watchers.filter((each) => each.data === data && each.active);
        net.read(data.fds[0], scratch);
        data.hasData = false;
        for (const each of users) each.stop().start();
      },
      ({ data }) => {
        const users = watchers.filter((each) => each.data === data);
        for (const fd of data.fds) (below(2) ? net.close : fs.closeSync)(fd);
        Object.assign(data, { fds: pair(), hasData: false });
        for (const each of users) each.set(data.fds[0], each.events);
      },
      () => below(8) === 0 && loop.loopFork(),
    ];
    for (let round = 1; round <= 300; round++) {
      for (let i = below(8); i >= 0; i--) changes[below(changes.length)](watchers[below(watchers.length)]);
      // Stopping a watcher on linuxaio collects others' events, and `until` looks only after a wait.
      loop.invokePending();
      const due = watchers.filter((each) => each.active && readyEvents(each) !== 0);
      if (due.length > 0) await until(() => due.every((each) => !each.active));
      if (round % 100 === 0) await staysAsleep();
    }
  },

  async 'loopFork keeps every watcher working'({ loop, until, staysAsleep, pair }) {
    const [fd, peer] = pair();
    const watcher = reader(loop, fd);
    let forks = 0;
    loop.fork(() => forks++);
    for (let round = 1; round <= 3; round++) {
      loop.loopFork();
      await expectRead(until, watcher, peer);
      await staysAsleep();
      assert.equal(forks, round);
    }
  },
};
