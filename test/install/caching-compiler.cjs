// `node caching-compiler.cjs CACHE COMPILER ARGUMENT...` runs the compiler, unless CACHE has the object file of the same
// preprocessed source. So several installations cost one compilation, and each must still find every header.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const [cache, compiler, ...args] = process.argv.slice(2);
const compile = (...extra) => execFileSync(compiler, [...args, ...extra], { stdio: 'inherit' });

if (args.includes('-c')) {
  const output = args[args.indexOf('-o') + 1];
  compile('-E', '-P');
  const cached = path.join(cache, createHash('sha256').update(fs.readFileSync(output)).digest('hex'));
  if (fs.existsSync(cached)) {
    fs.copyFileSync(cached, output);
  } else {
    compile();
    fs.copyFileSync(output, cached);
  }
} else {
  compile();
}
