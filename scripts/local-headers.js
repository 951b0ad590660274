// Most installations of Node have its headers, which node-gyp would download all the same. Loading this tells it so.
const { existsSync } = require('node:fs');
const path = require('node:path');

const OTHER_SOURCES = ['nodedir', 'target', 'tarball', 'dist_url', 'disturl'];
/** The compiler looks here by itself, and its own headers break if it is told to. */
const SYSTEM_HEADERS = '/usr/include';

const { env } = process;
const prefix = path.resolve(process.execPath, '../..');

/** A Node on a shared libuv, as Homebrew's and conda-forge's are, has no uv.h among its headers. */
function findLibuv(nodedir) {
  const ofItsBuild = process.config.target_defaults?.include_dirs ?? [];
  const near = [nodedir, prefix].map((each) => path.join(each, 'include'));
  const places = [path.join(near[0], 'node'), ...near, ...ofItsBuild, '/opt/homebrew/include', '/usr/local/include'];
  return [...places, SYSTEM_HEADERS].find((place) => existsSync(path.join(place, 'uv.h')));
}

const isChosen = OTHER_SOURCES.some((name) => env[`npm_config_${name}`]);
const hasHeaders = existsSync(path.join(prefix, 'include/node/common.gypi')) && findLibuv(prefix) !== undefined;
if (!isChosen && hasHeaders) env.npm_config_nodedir = prefix;

const libuv = env.npm_config_nodedir && findLibuv(env.npm_config_nodedir);
if (libuv && libuv !== SYSTEM_HEADERS && libuv !== path.join(env.npm_config_nodedir, 'include/node')) {
  env.CPLUS_INCLUDE_PATH = [env.CPLUS_INCLUDE_PATH, libuv].filter(Boolean).join(path.delimiter);
}
