// Writes the bundles of dist/. Rolldown's own command would list every file, and cmd.exe has no /dev/null for that.
import { build } from 'rolldown';
import bundles from '../rolldown.config.mjs';

await build(bundles);
