// Compiles test addons straight with the C compiler, which takes a fraction of node-gyp's time.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { include_dir } from 'node-ev/include';
import { ROOT } from '../support/isolated.mjs';

export const INCLUDE = path.resolve(include_dir);
export const STRICT = ['-Wall', '-Wextra', '-Werror'];
export const addonSource = (name) => path.join(ROOT, 'test/capi/addons', name);

const CACHE = path.join(ROOT, 'build/test-addons');
const NODE_HEADERS = path.resolve(process.execPath, '../../include/node');
const SANITIZERS = {
  address: ['-fsanitize=address,undefined', '-fno-sanitize=vptr', '-fno-sanitize-recover=all'],
  thread: ['-fsanitize=thread'],
};
/** A sanitizer's runtime is for the programs under test. */
const TOOL_OPTIONS = {
  env: { ...process.env, LD_PRELOAD: '' },
  encoding: 'utf8',
};

export const HAS_NODE_HEADERS = fs.existsSync(path.join(NODE_HEADERS, 'node_api.h'));

/** The compiler's and linker's flags for a system library, or null if it is not installed. */
export function flagsOfLibrary(name) {
  const { status, stdout } = spawnSync('pkg-config', ['--cflags', '--libs', name], TOOL_OPTIONS);
  return status === 0 ? stdout.trim().split(/\s+/) : null;
}

const compilerOf = (language) => (language === 'c' ? (process.env.CC ?? 'cc') : (process.env.CXX ?? 'c++'));

/** Compiles `text` without linking, and returns the compiler's complaints, or '' if it has none. */
export function complaintsAbout(text, flags, language = 'c') {
  const args = ['-fsyntax-only', '-I', INCLUDE, '-isystem', NODE_HEADERS, ...flags, '-x', language, '-'];
  const { status, stderr } = spawnSync(compilerOf(language), args, { ...TOOL_OPTIONS, input: text });
  return status === 0 ? '' : stderr;
}

/** Returns the path of the addon, which is built anew only if something that went into it has changed. */
export function buildAddon(source, { flags = [], include = INCLUDE } = {}) {
  const compiler = compilerOf(source.endsWith('.c') ? 'c' : 'c++');
  const linking = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
  const sanitizing = SANITIZERS[process.env.NODE_EV_SANITIZER] ?? [];
  const args = [source, '-I', include, '-isystem', NODE_HEADERS, '-fPIC', '-pthread', '-g1', ...sanitizing, ...flags];
  const text = execFileSync(compiler, [...args, '-E'], { ...TOOL_OPTIONS, maxBuffer: 2 ** 26 });
  const hash = createHash('sha256').update(`${compiler}${args}${text}`).digest('hex').slice(0, 16);
  const addon = path.join(CACHE, `${path.parse(source).name}-${hash}.node`);
  if (fs.existsSync(addon)) return addon;
  fs.mkdirSync(CACHE, { recursive: true });
  execFileSync(compiler, [...args, '-shared', ...linking, '-o', `${addon}.${process.pid}`], TOOL_OPTIONS);
  fs.renameSync(`${addon}.${process.pid}`, addon);
  return addon;
}

/** What a scenario needs to load the probe: `require(input.probe)(input.addon, loop)`. */
export function probeInput({ include, flags = [] } = {}) {
  const addon = buildAddon(addonSource('probe.c'), { include, flags: [...STRICT, ...flags] });
  return { probe: path.join(ROOT, 'test/capi/probe.cjs'), addon };
}
