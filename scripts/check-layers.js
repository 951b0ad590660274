// Fails if a file of native/ includes one from a folder that is not below its own.
const fs = require('node:fs');
const path = require('node:path');

/** The lowest first. Folders that share a layer may not include each other. */
const LAYERS = [
  ['base'],
  ['system', 'signals'],
  ['loop'],
  ['net', 'uring'],
  ['engine', 'watchers', 'process', 'capi', 'register'],
  ['addon.cc'],
  ['units'],
];

const root = process.argv[2] ?? path.join(__dirname, '../native');
const folderOf = (file) => file.split('/')[0];
const layerOf = (file) => LAYERS.findIndex((layer) => layer.includes(folderOf(file)));

for (const file of fs.readdirSync(root, { recursive: true }).filter((name) => /\.(cc|h)$/.test(name))) {
  const includes = [...fs.readFileSync(path.join(root, file), 'utf8').matchAll(/^#include "native\/(.*)"/gm)];
  const faults = includes
    .filter(([, target]) => folderOf(target) !== folderOf(file) && layerOf(target) >= layerOf(file))
    .map(([, target]) => `includes native/${target}, which is not below it`);
  if (layerOf(file) < 0) faults.push('is in no layer');
  for (const fault of faults) console.error(`native/${file} ${fault}; see scripts/check-layers.js`);
  if (faults.length > 0) process.exitCode = 1;
}
