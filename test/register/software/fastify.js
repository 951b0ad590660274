const fastify = require('fastify');
const { checkEchoes, host, randomText, run } = require('./kit.js');

run(async () => {
  const app = fastify({ bodyLimit: 20e6, forceCloseConnections: true });
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, async (_request, body) => body);
  app.post('/', async (request) => request.body);
  const url = await app.listen({ host, port: 0 });
  const post = (type, body) => fetch(url, { method: 'POST', headers: { 'content-type': type }, body });

  await checkEchoes(async (bytes) => (await post('application/octet-stream', bytes)).arrayBuffer());
  const inJson = async (text) => (await (await post('application/json', JSON.stringify({ text }))).json()).text;
  await checkEchoes(inJson, randomText);
  await app.close();
});
