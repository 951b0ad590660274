// The addon's .cc files are compiled only as parts of its units, and tools save much time by doing the same.
const fs = require('node:fs');
const path = require('node:path');

const UNITS = fs.readdirSync('native/units').map((name) => `native/units/${name}`);

const PARTS = [
  ...UNITS.flatMap((unit) =>
    [...fs.readFileSync(unit, 'utf8').matchAll(/^#include "(.*\.cc)"/gm)].map(([, part]) => part),
  ),
  'libev/clocks.c',
];

/** The compiler's flags for headers that are not ours. `generated` is the directory of layout.h. */
function systemHeaders(generated) {
  const ofNode = path.resolve(process.execPath, '../../include/node');
  const directories = ['libev/upstream', generated, require('node-addon-api').include_dir, ofNode];
  return directories.flatMap((directory) => ['-isystem', directory]);
}

const CXX_FLAGS = ['-std=gnu++17', '-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS'];

module.exports = { UNITS, PARTS, CXX_FLAGS, systemHeaders };
