import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { newLoop } from '../support/resources.mjs';

const SUBJECTS = {
  Handle: (loop) => net.socketpair().map((fd) => new net.Handle(fd, { loop }))[0],
  Batch: (loop) => new net.Batch({ loop }),
  'a UDP socket': (loop) => net.udpSocket({ host: '127.0.0.1', loop }, () => {}),
  'a server': (loop) => net.tcpServer({ host: '127.0.0.1', port: 0, loop }, () => {}),
};

function expectChecked(proto, names) {
  expect(names.length).toBeGreaterThan(3);
  for (const name of names) {
    const { value, get } = Object.getOwnPropertyDescriptor(proto, name);
    for (const self of [undefined, null, 7, {}, proto, Object.create(proto)]) {
      expect(() => (get ?? value).call(self), String(name)).toThrow(
        expect.objectContaining({ code: 'ERR_INVALID_THIS' }),
      );
    }
  }
}

test.each(Object.keys(SUBJECTS))('every member of %s refuses a wrong this', (subject) => {
  const proto = Object.getPrototypeOf(SUBJECTS[subject](newLoop()));
  expectChecked(
    proto,
    Reflect.ownKeys(proto).filter((name) => name !== 'constructor' && !String(name).startsWith('_')),
  );
});

test('the members that a handle has of a socket refuse a wrong this', () => {
  expectChecked(Object.getPrototypeOf(net.Handle.prototype), ['address', 'remotePort', 'setNoDelay', 'destroySoon']);
});

test("every member of a batch's socket refuses a wrong this", () => {
  const batch = new net.Batch({ loop: newLoop() });
  const [socket] = net.socketpair().map((fd) => batch.add(fd));
  expectChecked(Object.getPrototypeOf(socket), ['backlog', 'write', 'pause', 'resume', 'close', 'destroy']);
});
