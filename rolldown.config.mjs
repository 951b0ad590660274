import { existsSync, readdirSync, rmSync } from 'node:fs';
import { defineConfig } from 'rolldown';

/** Every TypeScript file below `directory` as an entry, under its own name. */
function programsIn(directory) {
  const files = existsSync(directory) ? readdirSync(directory, { recursive: true }) : [];
  const names = files.filter((file) => file.endsWith('.ts')).map((file) => `${directory}/${file.slice(0, -3)}`);
  return Object.fromEntries(names.map((name) => [name, `${name}.ts`]));
}

function bundle(input, chunkFileNames) {
  return {
    input,
    platform: 'node',
    tsconfig: false,
    external: (id) => /^(node:|node-gyp-build$|node-ev($|\/)|\.\/register-engine\.js$)/.test(id),
    transform: { target: 'node20' },
    optimization: { inlineConst: { mode: 'all', pass: 2 } },
    output: { dir: 'dist', format: 'cjs', strict: true, chunkFileNames, comments: false },
  };
}

/**
 * What several entries share, in few chunks, since each file adds to the time of loading. A mere chunk exports
 * through getters, which are slow to load and which V8 cannot inline. An entry exports plain properties, so each of
 * these starts as an empty entry that may gain exports.
 */
const SHARED = [
  { name: 'core', test: /^\0core$|src\/(?!net\/|register\/|binding\/(net|engine-link)|index\.ts)/ },
  { name: 'sockets', test: /^\0sockets$|src\/(net\/engine\/|binding\/(net|engine-link))/ },
];
const isEmptyEntry = (id) => SHARED.some(({ name }) => id === `\0${name}`);

const emptyEntries = {
  name: 'empty-entries',
  resolveId: (id) => (isEmptyEntry(id) ? id : null),
  load: (id) => (isEmptyEntry(id) ? '' : null),
};

/** The entries that need the addon. */
function library(input) {
  const shared = Object.fromEntries(SHARED.map(({ name }) => [name, `\0${name}`]));
  const config = bundle({ ...input, ...shared }, '[name].js');
  const output = { ...config.output, codeSplitting: { groups: SHARED } };
  return { ...config, plugins: [emptyEntries], preserveEntrySignatures: 'allow-extension', output };
}

const ifPresent = (name, file) => (existsSync(file) ? { [name]: file } : {});

rmSync('dist', { recursive: true, force: true });

// The library is bundled: it loads several times faster than forty files, and constants are inlined.
export default defineConfig(
  [
    library({
      index: 'src/index.ts',
      net: 'src/net/index.ts',
      ...ifPresent('register-engine', 'src/register/engine.ts'),
    }),
    // Apart, because they must load without the addon.
    bundle({ anyevent: 'src/anyevent/index.ts' }, 'anyevent-[name].js'),
    bundle(ifPresent('register', 'src/register/index.ts'), 'register-[name].js'),
    bundle(programsIn('bench'), 'bench/shared-[name].js'),
    bundle(programsIn('examples'), 'examples/shared-[name].js'),
  ].filter(({ input }) => Object.keys(input).length > 0),
);
