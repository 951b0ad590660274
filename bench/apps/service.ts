// The servers of an overloaded service. Each hands its requests to the functions that it is given.
import { createServer, type Server } from 'node:http';

export type Handler = () => Promise<object>;

export async function fastifyService(handler: Handler): Promise<Server> {
  const { default: fastify } = await import('fastify');
  const app = fastify().get('/', handler);
  await app.ready();
  return app.server;
}

export function httpService(handler: Handler): Server {
  return createServer(async (_request, response) => response.end(JSON.stringify(await handler())));
}

/** `onMessage` gets a function that sends the message back. */
export async function webSocketService(onMessage: (answer: () => void) => void): Promise<Server> {
  const { WebSocketServer } = await import('ws');
  const server = createServer();
  new WebSocketServer({ server }).on('connection', (client) => {
    client.on('error', () => client.terminate());
    client.on('message', (message) => onMessage(() => client.send(message)));
  });
  return server;
}
