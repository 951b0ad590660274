// libev/vendor.js, on a copy. LIBEV_TARBALL is always set, so it never looks for another source.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { launch, ROOT } from './support/isolated.mjs';
import { newDirectory } from './support/resources.mjs';

const pin = JSON.parse(fs.readFileSync(path.join(ROOT, 'libev/pin.json'), 'utf8'));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const original = (name) => path.join(ROOT, 'libev/upstream', name);

/** A copy of the script, and a tarball of the vendored files. With `isPinned`, the copy's pin accepts it. */
function setUp({ isPinned, tamper = false }) {
  const directory = newDirectory();
  const at = (...names) => path.join(directory, ...names);
  const tree = `libev-${pin.version}`;
  fs.cpSync(original(''), at(tree), { recursive: true });
  if (tamper) fs.appendFileSync(at(tree, 'ev.c'), '\n');
  execFileSync('tar', ['-czf', 'source.tar.gz', tree], { cwd: directory });
  fs.mkdirSync(at('libev'));
  fs.copyFileSync(path.join(ROOT, 'libev/vendor.js'), at('libev/vendor.js'));
  const tarballSha256 = isPinned ? sha256(fs.readFileSync(at('source.tar.gz'))) : pin.tarballSha256;
  fs.writeFileSync(at('libev/pin.json'), JSON.stringify({ ...pin, tarballSha256, urls: [] }));
  const vendor = (tarball = 'source.tar.gz') =>
    launch(process.execPath, [at('libev/vendor.js')], { env: { LIBEV_TARBALL: at(tarball) } }).finished;
  const listing = () => fs.readdirSync(at('libev')).sort();
  return { at, vendor, listing };
}

test('LIBEV_TARBALL is unpacked, and is not needed again', async () => {
  const { at, vendor, listing } = setUp({ isPinned: true });
  expect(await vendor()).toMatchObject({ code: 0, stdout: 'upstream\n' });
  expect(listing()).toEqual(['pin.json', 'upstream', 'vendor.js']);
  expect(fs.readdirSync(at('libev/upstream')).sort()).toEqual([...pin.files].sort());
  expect(await vendor('absent.tar.gz')).toMatchObject({ code: 0, stdout: 'upstream\n' });
});

test('a tree that was changed is not accepted, but restored', async () => {
  const { at, vendor } = setUp({ isPinned: true });
  fs.cpSync(original(''), at('libev/upstream'), { recursive: true });
  fs.appendFileSync(at('libev/upstream/ev.c'), '\n');
  expect((await vendor('absent.tar.gz')).code).toBe(1);
  expect((await vendor()).code).toBe(0);
  expect(sha256(fs.readFileSync(at('libev/upstream/ev.c')))).toBe(sha256(fs.readFileSync(original('ev.c'))));
});

test.each([
  ['with the wrong checksum', { isPinned: false }, undefined, /wrong checksum.*set LIBEV_TARBALL/s],
  ['that is absent', { isPinned: true }, 'absent.tar.gz', /ENOENT.*set LIBEV_TARBALL/s],
  ['whose files are not the pinned ones', { isPinned: true, tamper: true }, undefined, /does not match/],
])('a tarball %s is refused, and leaves nothing', async (_name, options, tarball, message) => {
  const { vendor, listing } = setUp(options);
  expect(await vendor(tarball)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  expect(listing()).toEqual(['pin.json', 'vendor.js']);
});
