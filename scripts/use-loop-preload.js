// For Node's own tests: puts every http and https server on the default loop, just before it listens.
const net = require('node:net');

const { listen } = net.Server.prototype;

/** By a field that both classes have, since loading them here would change what some tests see. */
const isWebServer = (server) => 'httpAllowHalfOpen' in server;

net.Server.prototype.listen = function (...args) {
  if (isWebServer(this) && !this.listening) require('../dist/net.js').useLoop(this);
  return listen.apply(this, args);
};
