const assert = require('node:assert/strict');
const { on } = require('node:events');
const { Redis } = require('ioredis');
const { checkEchoes, host, input, randomText, run } = require('./kit.js');

run(async () => {
  const { port, tls } = input;
  const redis = new Redis({ host, port, tls: tls && { ca: tls.cert, servername: 'localhost' } });
  await checkEchoes((bytes) => redis.set(bytes.length, bytes).then(() => redis.getBuffer(bytes.length)));
  await checkEchoes((text) => redis.echo(text), randomText);

  const counts = Array.from({ length: 5000 }, (_, index) => index + 1);
  assert.deepEqual(await Promise.all(counts.map(() => redis.incr(`count:${process.pid}`))), counts);

  const subscriber = redis.duplicate();
  await subscriber.subscribe('news');
  const news = on(subscriber, 'messageBuffer');
  await checkEchoes(async (bytes) => {
    redis.publish('news', bytes);
    return (await news.next()).value[1];
  });
  await Promise.all([redis.quit(), subscriber.quit()]);
});
