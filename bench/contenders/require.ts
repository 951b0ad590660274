// Loads the package in a project of its own, and in a process with no flag and no other module, so that it pays for all
// that it needs. The floor is a package with the same manifest, which loads only the binary and then node:stream.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const variant = process.argv[2];
const isImported = variant.endsWith('import');
const manifest = require.resolve('node-ev/package.json');

const PROGRAM = `
  const now = () => Number(process.hrtime.bigint()) / 1e6;
  const start = now();
  const ev = LOAD('node-ev');
  const loaded = now();
  LOAD('node-ev/net');
  const netLoaded = now();
  ev.timer(0, 0, () => {
    const metrics = { load: loaded - start, net: netLoaded - loaded, 'first timer': now() - netLoaded };
    const addons = process.report.getReport().sharedObjects.filter((file) => file.endsWith('.node')).length;
    console.log(JSON.stringify({ work: { addons }, metrics }));
  });`;

function writeFloor(directory: string): void {
  require('node-ev');
  const binary = Object.keys(require.cache).find((file) => file.endsWith('.node'));
  const timer = '(after, repeat, callback) => setImmediate(callback)';
  fs.mkdirSync(path.join(directory, 'dist'), { recursive: true });
  fs.copyFileSync(manifest, path.join(directory, 'package.json'));
  fs.writeFileSync(
    path.join(directory, 'dist/index.js'),
    `require(${JSON.stringify(binary)}); exports.timer = ${timer};`,
  );
  fs.writeFileSync(path.join(directory, 'dist/net.js'), "require('node:stream');");
}

const project = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-load-'));
try {
  const installed = path.join(project, 'node_modules/node-ev');
  fs.mkdirSync(path.dirname(installed));
  if (variant.startsWith('floor')) writeFloor(installed);
  else fs.symlinkSync(path.dirname(manifest), installed);
  const main = path.join(project, isImported ? 'main.mjs' : 'main.cjs');
  fs.writeFileSync(main, PROGRAM.replaceAll('LOAD', isImported ? 'await import' : 'require'));
  execFileSync(process.execPath, [main], { stdio: 'inherit' });
} finally {
  fs.rmSync(project, { recursive: true });
}
