import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { defineConfig } from 'rolldown';
import { transformSync } from 'rolldown/utils';

/** Windows has backslashes in its paths, and the patterns here have slashes. */
const withSlashes = (path) => path.replaceAll('\\', '/');

/** Every TypeScript file below `directory` as an entry, under its own name. */
function programsIn(directory) {
  const files = readdirSync(directory, { recursive: true }).map(withSlashes);
  const names = files.filter((file) => file.endsWith('.ts')).map((file) => `${directory}/${file.slice(0, -3)}`);
  return Object.fromEntries(names.map((name) => [name, `${name}.ts`]));
}

const NATIVE_SOURCES = readdirSync('native', { recursive: true })
  .filter((file) => /\.(cc|h)$/.test(file))
  .sort()
  .map((file) => readFileSync(`native/${file}`, 'utf8'));

/** What src/binding/load.ts recognises its own package by, from within an application's bundle. */
function addonStamp() {
  const hash = createHash('sha256').update(readFileSync('src/binding/layout.ts'));
  for (const source of NATIVE_SOURCES) hash.update(source);
  return `${hash.digest('hex').slice(0, 16)}.stamp`;
}

const ADDON_STAMP = addonStamp();

/** The module of src/binding/wrappers.d.ts. */
function wrappersSource() {
  const names = [...NATIVE_SOURCES.join('').matchAll(/exports\.add<.*>\("(\w+)"\)/g)].map(([, name]) => name);
  // As many as any of them takes. A rest parameter would allocate.
  const parameters = 'a, b, c, d, e, f, g';
  const methods = names.map((name) => `${name}(${parameters}) { return native.${name}(${parameters}); }`);
  return `export const wrap = (native) => ({ ${methods.join(',\n')} });`;
}

const wrappers = {
  name: 'wrappers',
  resolveId: (id) => (id === './wrappers.js' ? '\0src/binding/wrappers' : null),
  load: (id) => (id === '\0src/binding/wrappers' ? wrappersSource() : null),
};

/** A module with no imports, as a script that declares its exports. */
function asScript(file) {
  return transformSync(file, readFileSync(file, 'utf8').replace(/^(export |import type .*)/gm, '')).code;
}

const THREAD_FOLDER = 'src/anyevent/helper-thread/programs';
const THREAD_FILES = readdirSync(THREAD_FOLDER).map((name) => `${THREAD_FOLDER}/${name}`);

const define = {
  ADDON_STAMP: JSON.stringify(ADDON_STAMP),
  THREAD_PROGRAMS: JSON.stringify(`'use strict';\n${THREAD_FILES.map(asScript).join('\n')}`),
};

const stamp = {
  name: 'stamp',
  generateBundle() {
    this.emitFile({ type: 'asset', fileName: ADDON_STAMP, source: '' });
  },
};

/** In an application's ES module bundle, the first `require` would fail without saying what to do about it. */
const REQUIRE_CHECK = `try {
  require("node:util");
} catch (cause) {
  const message = "node-ev cannot be part of an ES module bundle: mark it as external (esbuild: --external:node-ev).";
  throw Object.assign(new Error(message, { cause }), { code: "ERR_EV_PLATFORM" });
}`;

const intro = ({ facadeModuleId }) =>
  /\/src\/(\w+\/)*index\.ts$/.test(withSlashes(facadeModuleId ?? '')) ? REQUIRE_CHECK : '';

function bundle(input, chunkFileNames) {
  return {
    input,
    platform: 'node',
    logLevel: 'warn',
    tsconfig: false,
    plugins: [wrappers],
    external: (id) =>
      /^(node:|(express|fastify|ioredis|socket\.io|ws)$|node-ev($|\/)|\.\/register-joining\.js$)/.test(id),
    transform: { target: 'node20', define },
    optimization: { inlineConst: { mode: 'all', pass: 2 } },
    output: { dir: 'dist', format: 'cjs', strict: true, chunkFileNames, comments: false, intro },
  };
}

/**
 * What several entries share, in few chunks, since each file adds to the time of loading. A mere chunk exports
 * through getters, which are slow to load and which V8 cannot inline. An entry exports plain properties, so each of
 * these starts as an empty entry that may gain exports.
 *
 * They also keep the public entries small: Node's `import` scans an entry's whole text for the names of its exports.
 */
const SHARED = [
  { name: 'core', test: /^\0core$|src\/(?!net\/|testing\/|register\/|binding\/(net|engine-link|copy)|index\.ts)/ },
  { name: 'sockets', test: /^\0sockets$|src\/(net\/(?!index\.ts)|binding\/(net|engine-link|copy))/ },
];
const isEmptyEntry = (id) => SHARED.some(({ name }) => id === `\0${name}`);

const emptyEntries = {
  name: 'empty-entries',
  resolveId: (id) => (isEmptyEntry(id) ? id : null),
  load: (id) => (isEmptyEntry(id) ? '' : null),
};

/** Has each shared chunk taken from the code cache, just ahead of its `require`. */
const preloading = {
  name: 'preloading',
  renderChunk(code) {
    return code.replace(/^const \w+ = require\("\.\/(.*)"\);$/gm, 'require("./code-cache.js").preload("$1");\n$&');
  },
};

/** The entries that need the addon. */
function library(input) {
  const shared = Object.fromEntries(SHARED.map(({ name }) => [name, `\0${name}`]));
  const config = bundle({ ...input, ...shared }, '[name].js');
  const groups = SHARED.map(({ name, test }) => ({ name, test: (id) => test.test(withSlashes(id)) }));
  const output = { ...config.output, codeSplitting: { groups } };
  return {
    ...config,
    plugins: [wrappers, emptyEntries, preloading, stamp],
    preserveEntrySignatures: 'allow-extension',
    output,
  };
}

rmSync('dist', { recursive: true, force: true });

// The library is bundled: it loads several times faster than forty files, and constants are inlined.
export default defineConfig([
  library({ index: 'src/index.ts', net: 'src/net/index.ts', testing: 'src/testing/index.ts' }),
  bundle({ 'code-cache': 'src/base/code-cache.ts' }, 'code-cache-[name].js'),
  // Apart, because they must load without the addon.
  bundle({ anyevent: 'src/anyevent/index.ts' }, 'anyevent-[name].js'),
  bundle({ register: 'src/register/index.ts' }, 'register-[name].js'),
  bundle({ 'register-status': 'src/register/status/index.ts' }, 'register-[name].js'),
  bundle({ include: 'src/include/index.ts' }, 'include-[name].js'),
  // Apart, because every process under the flag loads it, and it needs little of the rest.
  bundle({ 'register-joining': 'src/register/served-sockets.ts' }, 'register-[name].js'),
  bundle(programsIn('bench'), 'bench/shared-[name].js'),
  bundle(programsIn('examples'), 'examples/shared-[name].js'),
]);
