// What the programs of this directory share. They know nothing of node-ev, except to say what went through it.
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');

const host = '127.0.0.1';
/** From one byte to more than a socket's buffers hold, on no round number. */
const SIZES = [1, 1000, 65_537, 1_000_003, 4_500_007];

/** The ports, keys and so on that the test has chosen. */
const input = JSON.parse(process.env.INPUT ?? '{}');

let checked = 0;

/** Characters of one to four bytes, which a cut in the wrong place would spoil. */
function randomText(size) {
  const wide = { A: 'é', B: '€', C: '😀' };
  return randomBytes(size)
    .toString('base64')
    .slice(0, size)
    .replace(/[ABC]/g, (letter) => wide[letter]);
}

/** Has `echo` carry a payload of every size there and back, all at once, and checks each byte. */
async function checkEchoes(echo, make = randomBytes) {
  await Promise.all(
    SIZES.map(async (size) => {
      const sent = make(size);
      const received = Buffer.from(await echo(sent));
      if (!received.equals(Buffer.from(sent))) throw new Error(`A payload of ${size} came back changed`);
      checked += received.length;
    }),
  );
}

async function listen(server) {
  await once(server.listen(0, host), 'listening');
  return server.address().port;
}

const status = () => require('node-ev/register').status();

/** Prints what `main` returns, with the count of checked bytes. The process must then end by itself. */
function run(main) {
  main().then((result) => console.log(JSON.stringify({ ...result, checked, status: status() })));
}

module.exports = { checkEchoes, host, input, listen, randomText, run, status };
