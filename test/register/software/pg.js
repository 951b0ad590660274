const assert = require('node:assert/strict');
const { Pool } = require('pg');
const { checkEchoes, input, randomText, run } = require('./kit.js');

run(async () => {
  const { host, port, tls } = input;
  const ssl = tls && { ca: tls.cert, servername: 'localhost' };
  const pool = new Pool({ host, port, ssl, user: 'postgres', max: 3 });
  const select = async (what, ...values) => (await pool.query(`select ${what}`, values)).rows.map(({ it }) => it);

  assert.deepEqual(await select('ssl as it from pg_stat_ssl where pid = pg_backend_pid()'), [tls !== undefined]);
  await checkEchoes(async (bytes) => (await select('$1::bytea as it', bytes))[0]);
  await checkEchoes(async (text) => (await select('$1::text as it', text))[0], randomText);
  const series = Array.from({ length: 20_000 }, (_, index) => index + 1);
  assert.deepEqual(await select('generate_series(1, $1::int) as it', series.length), series);
  await pool.end();
});
