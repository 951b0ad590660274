// The installed package in a bundle, under the permission model, and on other runtimes.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { tool } from '../../scripts/tools.js';
import { attempt, run } from './commands.mjs';
import { directory, installPrebuild } from './projects.mjs';

const WORKS = { ev: 'fired', net: 'echoed', anyevent: 'ev', forkCall: 42, register: true };
const refusal = (remedy) => expect.stringMatching(new RegExp(`^ERR_EV_PLATFORM: .*${remedy}`));
/** Without the addon, two entries say why, and the other two do without. */
const fallsBack = (remedy) => ({
  ...WORKS,
  ev: refusal(remedy),
  net: refusal(remedy),
  anyevent: 'node',
  register: false,
});

let cwd;
beforeAll(async () => {
  ({ cwd } = await installPrebuild());
  fs.copyFileSync(new URL('consumer/survey.cjs', import.meta.url), path.join(cwd, 'survey.cjs'));
});

async function survey(commandLine, options) {
  return JSON.parse(await run(commandLine, { cwd, ...options }));
}

test('it works as it is installed', async () => {
  expect(await survey(['node', 'survey.cjs'])).toEqual(WORKS);
});

describe('bundled by esbuild', () => {
  const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

  function bundle(file, options) {
    const outfile = path.resolve(cwd, file);
    const entryPoints = [path.join(cwd, 'survey.cjs')];
    const { warnings } = buildSync({ entryPoints, outfile, bundle: true, platform: 'node', ...options });
    expect(warnings).toEqual([]);
    return outfile;
  }

  test.each([
    ['as CommonJS', 'out/whole.cjs', {}],
    ['minified', 'minified.cjs', { minify: true }],
    ['with names kept', 'out/names.cjs', { minify: true, keepNames: true }],
    ['as an ES module that has a require', 'out/whole.mjs', { format: 'esm', banner: { js: BANNER } }],
    ['as an external', 'out/external.cjs', { external: ['node-ev'] }],
  ])('%s, it works beside node_modules', async (_, file, options) => {
    expect(await survey(['node', bundle(file, options)], { cwd: '/' })).toEqual(WORKS);
  });

  test('with no node_modules, it asks to be installed there', async () => {
    const alone = bundle(path.join(directory('deployed'), 'app.cjs'));
    expect(await survey(['node', alone])).toEqual(
      fallsBack('Install node-ev where the bundle runs.*--external:node-ev'),
    );
  });

  test('it refuses the binary of another version', async () => {
    const deployed = directory('deployed');
    fs.cpSync(path.join(cwd, 'node_modules'), path.join(deployed, 'node_modules'), { recursive: true });
    const dist = path.join(deployed, 'node_modules/node-ev/dist');
    const stamp = fs.readdirSync(dist).find((name) => name.endsWith('.stamp'));
    fs.renameSync(path.join(dist, stamp), path.join(dist, 'other.stamp'));
    expect(await survey(['node', bundle(path.join(deployed, 'app.cjs'))])).toEqual(fallsBack('Build the bundle again'));
  });

  test.each(['', '/net', '/anyevent', '/register'])('as an ES module, node-ev%s asks to be external', async (entry) => {
    const options = { entryPoints: undefined, stdin: { contents: `import 'node-ev${entry}';`, resolveDir: cwd } };
    const { stderr } = await attempt(['node', bundle('out/bare.mjs', { ...options, format: 'esm' })]);
    expect(stderr).toMatch(/^Error: node-ev cannot be part of an ES module bundle.*--external:node-ev/m);
    await run(['node', bundle('out/bare.mjs', { ...options, format: 'esm', external: ['node-ev'] })]);
  });
});

describe('under the permission model', () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const network = process.allowedNodeEnvironmentFlags.has('--allow-net') ? ['--allow-net'] : [];
  const permitted = (...flags) =>
    survey(['node', flag, `--allow-fs-read=${cwd}/`, '--allow-worker', ...network, ...flags, 'survey.cjs']);
  const REMEDY = '--allow-addons, and --allow-fs-read for node_modules and /etc/alpine-release';

  test.each([[], ['--allow-addons'], ['--allow-fs-read=/etc/alpine-release']].map((flags) => [flags]))(
    'with %j, it names all the flags',
    async (flags) => {
      expect(await permitted(...flags)).toEqual(fallsBack(REMEDY));
    },
  );

  test('with those flags, it works', async () => {
    const found = await permitted('--allow-addons', '--allow-fs-read=/etc/alpine-release');
    expect(found).toEqual({ ...WORKS, register: expect.any(Boolean) });
  });
});

test('with --no-addons, it names that flag', async () => {
  expect(await survey(['node', '--no-addons', 'survey.cjs'])).toEqual(fallsBack('without --no-addons'));
});

const hasRuntimes = process.platform === 'linux' && process.arch === 'x64';

test.skipIf(!hasRuntimes).each([
  ['Bun', () => [tool('bun'), '--no-install']],
  ['Deno', () => [tool('deno'), 'run', '--allow-all']],
])('on %s, it says so, and does not crash (pinned for Linux x64)', async (name, command) => {
  const env = { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: directory('cache'), DO_NOT_TRACK: '1' };
  expect(await survey([...command(), 'survey.cjs'], { env })).toEqual(fallsBack(`does not support ${name}`));
});
