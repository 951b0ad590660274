const http2 = require('node:http2');
const { buffer } = require('node:stream/consumers');
const { checkEchoes, host, input, listen, run } = require('./kit.js');

run(async () => {
  const { tls } = input;
  const limits = { maxSessionMemory: 100 };
  const server = tls ? http2.createSecureServer({ ...tls, ...limits }) : http2.createServer(limits);
  server.on('request', (request, response) => request.pipe(response));
  const url = `${tls ? 'https' : 'http'}://${host}:${await listen(server)}`;
  const session = http2.connect(url, { ...limits, ca: tls?.cert, servername: 'localhost' });

  await checkEchoes((bytes) => buffer(session.request({ ':method': 'POST' }).end(bytes)));
  session.close();
  server.close();
});
