import { createServer } from 'node:http';
import { Server } from 'socket.io';

/** The client answers no ping. */
const NEVER_MS = 3_600_000;

/** Sends each message on to every member. */
export function socketIoServer() {
  const server = createServer();
  const io = new Server(server, { pingInterval: NEVER_MS });
  io.on('connection', (member) => {
    member.join('room');
    member.on('say', (text) => io.to('room').emit('say', text));
  });
  return server;
}
