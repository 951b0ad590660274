import { join } from 'node:path';
import { codedError } from '../base/errors.js';

/** Finds and loads the binary, or throws `ERR_EV_PLATFORM`. */
export function loadAddon<Addon>(): Addon {
  try {
    // This file is bundled into dist/, one level below the package.
    return require('node-gyp-build')(join(__dirname, '..'));
  } catch (cause) {
    const platform = `${process.platform}-${process.arch}`;
    const message =
      process.platform === 'win32'
        ? `node-ev does not support ${platform}: it needs Linux, macOS or a BSD.`
        : `node-ev has no working binary for ${platform}; "npm rebuild node-ev" builds one with a C++17 compiler.`;
    throw Object.assign(codedError('ERR_EV_PLATFORM', message), { cause });
  }
}
