import { existsSync, readdirSync, rmSync } from 'node:fs';
import { defineConfig } from 'rolldown';

/** Every TypeScript file below `directory` as an entry, under its own name. */
function programsIn(directory) {
  const files = existsSync(directory) ? readdirSync(directory, { recursive: true }) : [];
  const names = files.filter((file) => file.endsWith('.ts')).map((file) => `${directory}/${file.slice(0, -3)}`);
  return Object.fromEntries(names.map((name) => [name, `${name}.ts`]));
}

function bundle(input, chunkFileNames, codeSplitting = true) {
  return {
    input,
    platform: 'node',
    tsconfig: false,
    external: (id) => /^(node:|node-gyp-build$|node-ev($|\/))/.test(id),
    transform: { target: 'node20' },
    optimization: { inlineConst: { mode: 'all', pass: 2 } },
    output: { dir: 'dist', format: 'cjs', strict: true, chunkFileNames, codeSplitting, comments: false },
  };
}

/** One chunk, since a call into another goes through a getter. */
const CORE = { name: 'core', test: /src\/(?!net\/|binding\/net|index\.ts)/ };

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
