// Usage: npx node-gyp rebuild && node main.js HOST PORT
// Sends commands to Redis through hiredis, whose watchers are on node-ev's default loop.
const ev = require('node-ev');
const redis = require('./build/Release/redis.node');

async function main(host, port) {
  const client = redis.connect(ev.defaultLoop, host, Number(port));
  try {
    console.log(await redis.command(client, ['PING']));
    const words = ['one', 'two', 'three'];
    console.log(await Promise.all(words.map((word) => redis.command(client, ['ECHO', word]))));
  } finally {
    redis.close(client);
  }
}

if (process.argv.length === 4) {
  main(...process.argv.slice(2)).catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
} else {
  console.error('Usage: node main.js HOST PORT');
  process.exitCode = 2;
}
