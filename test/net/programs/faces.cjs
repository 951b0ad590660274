// The engine's faces behind one interface, for the tests that all of them must pass.
// Each takes `fd` over. `onData` gets bytes that are valid until it returns, and without it nothing is read.
const net = require('node-ev/net');

const handleFace =
  (autocork) =>
  (loop) =>
  (fd, { onData, onEnd, onDrain } = {}) => {
    const handle = new net.Handle(fd, { loop, autocork, allowHalfOpen: true });
    if (onData) handle.on('data', onData);
    if (onEnd) handle.on('end', onEnd);
    if (onDrain) handle.on('drain', onDrain);
    return {
      write: (bytes) => handle.write(bytes),
      pause: () => handle.pause(),
      resume: () => handle.resume(),
      close: () => handle.destroySoon(),
      destroy: () => handle.destroy(),
      countUnwritten: () => handle.writableLength,
    };
  };

function batchFace(loop) {
  const batch = new net.Batch({ loop });
  return (fd, { onData, onEnd, onDrain } = {}) => {
    const take = (bytes, at, length) => (length === 0 ? onEnd?.() : onData(bytes.subarray(at, at + length)));
    const socket = batch.add(fd, { onData: onData && take, onDrain });
    return Object.assign(socket, { countUnwritten: () => socket.backlog });
  };
}

/** By name: `(loop) => (fd, handlers) => socket`. */
module.exports = { Handle: handleFace(false), 'Handle with autocork': handleFace(true), Batch: batchFace };
