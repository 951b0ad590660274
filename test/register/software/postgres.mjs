// A real PostgreSQL server in a directory of its own, which listens on loopback and on a Unix socket.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { launch } from '../../support/isolated.mjs';
import { newDirectory } from '../../support/resources.mjs';
import { LOOPBACK, reservePort } from '../../support/streams.mjs';

/** Debian keeps the programs off the PATH, in a directory for each version. */
const DEBIAN = '/usr/lib/postgresql';
const NOBODY = 65_534;

function findPrograms() {
  const versions = fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN) : [];
  const places = [...process.env.PATH.split(path.delimiter), ...versions.map((each) => path.join(DEBIAN, each, 'bin'))];
  return places.find((place) => ['initdb', 'postgres'].every((name) => fs.existsSync(path.join(place, name))));
}

/** Gives `{ port, directory }`; the Unix socket is in `directory`. It ends with the test, or skips it if absent. */
export async function startPostgres(context, { key, cert }) {
  const programs = findPrograms();
  context.skip(programs === undefined, 'PostgreSQL is not installed');
  const directory = newDirectory();
  const data = path.join(directory, 'data');
  // It refuses to run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  const handOver = (file) => fs.chownSync(file, user.uid ?? -1, user.gid ?? -1);

  handOver(directory);
  const setup = ['-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'];
  execFileSync(path.join(programs, 'initdb'), setup, { cwd: directory, stdio: 'pipe', ...user });
  for (const [name, text] of Object.entries({ 'server.key': key, 'server.crt': cert })) {
    fs.writeFileSync(path.join(data, name), text, { mode: 0o600 });
    handOver(path.join(data, name));
  }

  const port = await reservePort();
  const args = ['-D', data, '-h', LOOPBACK, '-p', String(port), '-k', directory, '-c', 'ssl=on', '-c', 'fsync=off'];
  const options = { cwd: directory, timeout: 120_000, ...user };
  const { child, output, finished } = launch(path.join(programs, 'postgres'), args, options);
  onTestFinished(async () => {
    child.kill('SIGQUIT');
    await finished;
  });
  const ready = new Promise((resolve) => {
    child.stderr.on('data', () => output.stderr.includes('ready to accept connections') && resolve(true));
  });
  if ((await Promise.race([ready, finished])) !== true) throw new Error(`PostgreSQL did not start.\n${output.stderr}`);
  return { port, directory };
}
