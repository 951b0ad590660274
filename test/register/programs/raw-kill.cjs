// Preloaded ahead of the flag. A signal that is sent by this comes as one from outside would, with no warning.
const { _kill } = process;
globalThis.rawKill = (name) => _kill(process.pid, require('node:os').constants.signals[name]);
