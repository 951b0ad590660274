const { on, once } = require('node:events');
const http = require('node:http');
const https = require('node:https');
const { WebSocket, WebSocketServer } = require('ws');
const { checkEchoes, host, input, listen, randomText, run } = require('./kit.js');

run(async () => {
  const { tls } = input;
  const server = tls ? https.createServer(tls) : http.createServer();
  const room = new WebSocketServer({ server }).on('connection', (member) => {
    member.on('message', (message, binary) => {
      for (const each of room.clients) each.send(message, { binary });
    });
  });
  const url = `${tls ? 'wss' : 'ws'}://${host}:${await listen(server)}`;
  const members = Array.from({ length: 3 }, () => new WebSocket(url, tls && { ca: tls.cert, servername: 'localhost' }));
  await Promise.all(members.map((member) => once(member, 'open')));
  const inboxes = members.map((member) => on(member, 'message'));

  async function broadcast(message) {
    members[0].send(message);
    const [first, ...others] = await Promise.all(inboxes.map(async (inbox) => (await inbox.next()).value[0]));
    if (!others.every((other) => other.equals(first))) throw new Error('The members heard different things');
    return first;
  }
  await checkEchoes(broadcast);
  await checkEchoes(broadcast, randomText);
  for (const member of members) member.close();
  server.close();
});
