import { describe, expect, test } from 'vitest';
import { run } from './commands.mjs';
import { prebuilds } from './support.mjs';

const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, captured]) => captured);

describe.each(prebuilds().filter((file) => file.endsWith('.glibc.node')))('%s', (file) => {
  const readelf = (flag) => run(['readelf', '--wide', flag, file]);

  test('exports only its entry points', async () => {
    const defined = captures(await readelf('--dyn-syms'), /(?:GLOBAL|WEAK) +\w+ +\d+ (\S+)/g);
    expect(defined.sort()).toEqual(['napi_register_module_v1', 'node_api_module_get_api_version_v1']);
  });

  test('takes no symbol but from glibc and Node', async () => {
    const unversioned = captures(await readelf('--dyn-syms'), /GLOBAL +\w+ +UND ([^@\s]+)$/gm);
    expect(unversioned).toContain('napi_create_function');
    expect(unversioned.filter((name) => !/^(napi|node_api|uv)_/.test(name))).toEqual([]);
    const libraries = captures(await readelf('--dynamic'), /NEEDED.*\[(.*)\]/g);
    expect(libraries.filter((name) => !/^(lib(c|m|dl|pthread)\.so|ld-linux)/.test(name))).toEqual([]);
  });

  test('needs no newer glibc than Node 20 does', async () => {
    const minors = captures(await readelf('--version-info'), /GLIBC_2\.(\d+)/g).map(Number);
    expect(minors).not.toEqual([]);
    expect(Math.max(...minors)).toBeLessThanOrEqual(28);
  });

  test('is never unloaded', async () => {
    expect(await readelf('--dynamic')).toContain('NODELETE');
  });
});
