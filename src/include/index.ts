/**
 * Where the headers of the C API are. Loading this does not load the addon.
 *
 * @module node-ev/include
 */
import { join, relative } from 'node:path';

// This file is bundled into dist/, one level below the package.
const directory = join(__dirname, '../include');

/**
 * The directory of `ev.h` and `node_ev.h`, for `include_dirs` in a `binding.gyp`. It is absolute, unless it has
 * characters that gyp cannot quote, such as spaces: then it is relative to the working directory.
 */
export const include_dir: string = /^[\w/.@+-]*$/.test(directory) ? directory : relative('.', directory) || '.';
