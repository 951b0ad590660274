import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { codedError, errorCode } from '../base/errors.js';

/** Set by the bundler: the name of an empty file in dist/, made from a hash of the addon's sources. */
declare const ADDON_STAMP: string;

/** Tells musl from glibc, unless the variable LIBC does. */
const ALPINE_MARK = '/etc/alpine-release';

const platform = `${process.platform}-${process.arch}`;

function unusable(message: string, cause?: unknown): Error {
  return Object.assign(codedError('ERR_EV_PLATFORM', message), cause === undefined ? {} : { cause });
}

/** Bun and Deno would load the addon, and end the process when it first calls a function of libuv that they lack. */
function checkPlatform(): void {
  if (process.platform === 'win32') {
    throw unusable(
      `node-ev does not support ${platform}: it needs Linux, macOS or a BSD. Use WSL, or node-ev/anyevent.`,
    );
  }
  const runtime = process.versions.bun ? 'Bun' : process.versions.deno ? 'Deno' : null;
  if (runtime !== null) throw unusable(`node-ev does not support ${runtime}: it needs Node.js and its libuv loop.`);
}

/** The addon trusts this code, so it must come from the same sources. */
const holdsOurAddon = (directory: string): boolean => existsSync(join(directory, 'dist', ADDON_STAMP));

/** This code is in the package's dist/, unless an application's bundler has moved it. */
function findPackage(): string {
  if (typeof __dirname === 'string' && holdsOurAddon(dirname(__dirname))) return dirname(__dirname);
  let installed: string;
  try {
    installed = dirname(require.resolve('node-ev/package.json'));
  } catch (cause) {
    const remedy = 'Install node-ev where the bundle runs, and mark it as external (esbuild: --external:node-ev).';
    throw unusable(`node-ev has been bundled, but a bundle cannot hold its binary. ${remedy}`, cause);
  }
  if (holdsOurAddon(installed)) return installed;
  throw unusable(`This bundle holds another version of node-ev than ${installed}. Build the bundle again.`);
}

/** A binary that was compiled here comes before a prebuild. The variables have the meaning that they have for other addons. */
function findBinary(): string {
  const { NODE_EV_PREBUILD, PREBUILDS_ONLY, LIBC } = process.env;
  const own = findPackage();
  const directory = NODE_EV_PREBUILD ? resolve(NODE_EV_PREBUILD) : own;
  const compiled = PREBUILDS_ONLY ? [] : ['Release', 'Debug'].map((kind) => `${directory}/build/${kind}/node_ev.node`);
  const found = compiled.find(existsSync);
  if (found !== undefined) return found;
  const tag = process.platform === 'linux' ? `.${LIBC || (existsSync(ALPINE_MARK) ? 'musl' : 'glibc')}` : '';
  return `${directory}/prebuilds/${platform}/node-ev${tag}.node`;
}

/** What scripts/install.js has left. */
function whyNotBuilt(): string | null {
  try {
    return readFileSync(join(findPackage(), 'build-failure.txt'), 'utf8');
  } catch {
    return null;
  }
}

function explain(cause: unknown): Error {
  const code = errorCode(cause);
  if (code === 'ERR_EV_PLATFORM') return cause as Error;
  if (code !== 'ERR_ACCESS_DENIED' && code !== 'ERR_DLOPEN_DISABLED') {
    const reason = whyNotBuilt();
    if (reason !== null) return unusable(reason, cause);
    const remedy = 'allow its install script, then "npm rebuild node-ev" or "pnpm rebuild node-ev" compiles one';
    return unusable(`node-ev has no working binary for ${platform}; ${remedy}.`, cause);
  }
  if (process.permission === undefined) return unusable('node-ev is an addon: run Node without --no-addons.', cause);
  const files = `node_modules${process.platform === 'linux' ? ` and ${ALPINE_MARK}` : ''}`;
  return unusable(`Under the permission model, node-ev needs --allow-addons, and --allow-fs-read for ${files}.`, cause);
}

/** Finds and loads the binary, or throws `ERR_EV_PLATFORM` with the remedy. */
export function loadAddon<Addon>(): Addon {
  checkPlatform();
  try {
    const binary = findBinary();
    // A bundler would take a plain `require` for its own business.
    return createRequire(binary)(binary);
  } catch (cause) {
    throw explain(cause);
  }
}
