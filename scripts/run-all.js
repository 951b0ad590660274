const { spawn } = require('node:child_process');
const { once } = require('node:events');
const os = require('node:os');

/** Runs command lines, as many at once as there are cores. Resolves to those that failed. */
async function runAll(commandLines) {
  const queue = [...commandLines];
  const failed = [];
  const work = async () => {
    for (let line = queue.shift(); line !== undefined; line = queue.shift()) {
      const [code] = await once(spawn(line[0], line.slice(1), { stdio: 'inherit' }), 'close');
      if (code !== 0) failed.push(line);
    }
  };
  await Promise.all(Array.from({ length: os.availableParallelism() }, work));
  return failed;
}

module.exports = { runAll };
