import { existsSync, readdirSync, rmSync } from 'node:fs';
import { defineConfig } from 'rolldown';

/** Every TypeScript file below `directory` as an entry, under its own name. */
function programsIn(directory) {
  const files = existsSync(directory) ? readdirSync(directory, { recursive: true }) : [];
  const names = files.filter((file) => file.endsWith('.ts')).map((file) => `${directory}/${file.slice(0, -3)}`);
  return Object.fromEntries(names.map((name) => [name, `${name}.ts`]));
}

const EXPORT_GETTER =
  /^Object\.defineProperty\(exports, ['"]([\w$]+)['"], \{\s+enumerable: true,\s+get: function ?\(\) \{\s+return ([\w$]+);\s+\}\s+\}\);\n?/gm;

/**
 * A shared chunk exports through getters, which are slow to load and which V8 cannot inline. No module
 * reassigns an export, so one plain object does as well.
 */
const plainExports = {
  name: 'plain-exports',
  renderChunk(code, { name }) {
    if (name !== CORE.name) return null;
    const fields = [...code.matchAll(EXPORT_GETTER)].map(([, key, value]) => `${key}: ${value}`);
    const rest = code.replace(EXPORT_GETTER, '');
    if (/\(exports,|^exports\./m.test(rest)) this.error('The core chunk has an export of an unknown form');
    return `${rest}\nmodule.exports = { ${fields.join(', ')} };\n`;
  },
};

function bundle(input, chunkFileNames, codeSplitting = true) {
  return {
    input,
    platform: 'node',
    tsconfig: false,
    plugins: [plainExports],
    external: (id) => /^(node:|node-gyp-build$|node-ev($|\/))/.test(id),
    transform: { target: 'node20' },
    optimization: { inlineConst: { mode: 'all', pass: 2 } },
    output: { dir: 'dist', format: 'cjs', strict: true, chunkFileNames, codeSplitting, comments: false },
  };
}

/** One chunk, since each file adds to the time of loading. */
const CORE = { name: 'core', test: /src\/(?!net\/|binding\/(net|engine-link)|index\.ts)/ };

rmSync('dist', { recursive: true, force: true });

// The library is bundled: it loads several times faster than forty files, and constants are inlined.
export default defineConfig(
  [
    bundle({ index: 'src/index.ts', net: 'src/net/index.ts' }, '[name].js', { groups: [CORE] }),
    // Apart, because it must load without the addon.
    bundle(existsSync('src/anyevent') ? { anyevent: 'src/anyevent/index.ts' } : {}, 'anyevent-[name].js'),
    bundle(programsIn('bench'), 'bench/shared-[name].js'),
    bundle(programsIn('examples'), 'examples/shared-[name].js'),
  ].filter(({ input }) => Object.keys(input).length > 0),
);
