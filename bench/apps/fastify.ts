import fastify from 'fastify';

export async function fastifyServer() {
  const app = fastify().get('/', async () => ({ hello: 'world' }));
  await app.ready();
  return app.server;
}
