// Most installations of Node have its headers, which node-gyp would download all the same. Loading this tells it so.
const { existsSync } = require('node:fs');
const path = require('node:path');

const OTHER_SOURCES = ['nodedir', 'target', 'tarball', 'dist_url', 'disturl'];

const prefix = path.resolve(process.execPath, '../..');
const isChosen = OTHER_SOURCES.some((name) => process.env[`npm_config_${name}`]);
if (!isChosen && existsSync(path.join(prefix, 'include/node/common.gypi'))) process.env.npm_config_nodedir = prefix;
