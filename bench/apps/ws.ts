import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';

/** Sends each message on to every member. */
export function roomServer() {
  const server = createServer();
  const room = new WebSocketServer({ server }).on('connection', (member) => {
    member.on('error', () => member.terminate());
    member.on('message', (message) => {
      for (const each of room.clients) each.send(message);
    });
  });
  return server;
}
