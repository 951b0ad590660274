// Compiling the package's large files is nearly half of the time that it takes to load. So the build and the install script save
// V8's bytecode beside each, and an entry takes that where it fits. Loading never writes a file.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire, Module } from 'node:module';
import { Script } from 'node:vm';

/** Only while `record` has been called: how to save each file that was loaded. */
let saves: (() => void)[] | null = null;

/**
 * What a cache begins with. V8 checks its own version and flags, but neither how it was built nor the text of the source.
 * In Node 20 it also keeps the file's old name for stack traces.
 */
function headerOf(file: string, source: Buffer): Buffer {
  return Buffer.concat([
    Buffer.from(`${process.execPath} ${process.version} ${process.arch} ${file} ${source.length}\n`),
    source,
  ]);
}

function read(file: string): { source: Buffer; cachedData?: Buffer } | null {
  try {
    if (saves !== null) return { source: readFileSync(file) };
    const cache = readFileSync(`${file}.cache`);
    const source = readFileSync(file);
    const header = headerOf(file, source);
    return header.equals(cache.subarray(0, header.length))
      ? { source, cachedData: cache.subarray(header.length) }
      : null;
  } catch {
    return null;
  }
}

function save(file: string, source: Buffer, script: Script): void {
  const staged = `${file}.${process.pid}`;
  writeFileSync(staged, Buffer.concat([headerOf(file, source), script.createCachedData()]), { flush: true });
  renameSync(staged, `${file}.cache`);
}

/** Runs a file of this directory from its cache, so that the next `require` of it finds it loaded. Else does nothing. */
export function preload(name: string): void {
  // A bundle or a test runner has modules of its own.
  if (typeof module !== 'object' || !(module instanceof Module)) return;
  const file = `${__dirname}/${name}`;
  const found = file in require.cache ? null : read(file);
  if (found === null) return;
  const { source, cachedData } = found;
  const script = new Script(`(function (exports, require, __dirname) {${source}\n})`, { filename: file, cachedData });
  const run: unknown = script.runInThisContext();
  // The package is being loaded into a `vm` context, and must use that context's classes.
  if (!(run instanceof Function)) return;
  const loaded = Object.assign(new Module(file), { filename: file, loaded: true });
  run(loaded.exports, createRequire(file), __dirname);
  require.cache[file] = loaded;
  saves?.push(() => save(file, source, script));
}

/** Call before loading the package. The function returned writes the caches, with all that has run by then. */
export function record(): () => void {
  const recorded: (() => void)[] = [];
  saves = recorded;
  return () => {
    for (const each of recorded) each();
  };
}
