// What the install scripts need to know of the package manager that runs them.
const path = require('node:path');

const { env } = process;
const here = process.cwd();
const isRunByNpm = path.basename(env.npm_execpath ?? '') === 'npm-cli.js';

/**
 * A git dependency is installed twice: first in a temporary clone, as a project of its own, only to be packed. A binary
 * made there is dropped, and a failure there fails the user's whole project. Each manager shows it in its own way.
 */
const isOnlyToPack =
  // npm
  (env._PACOTE_NO_PREPARE_ !== undefined && env.INIT_CWD === here) ||
  // pnpm, and Yarn from version 2, hand the clone to npm, since it has npm's lock file.
  (isRunByNpm && env.PNPM_SCRIPT_SRC_DIR === here) ||
  (isRunByNpm && env.BERRY_BIN_FOLDER !== undefined && /^xfs-[0-9a-f]+$/.test(path.basename(here))) ||
  // Yarn 1 names the clone after its commit.
  /\.[0-9a-f]{40,}\.prepare$/.test(here);

const REBUILD_COMMANDS = [
  [/^pnpm\//, 'pnpm rebuild node-ev'],
  [/^yarn\/1\./, 'yarn install --force'],
  [/^yarn\//, 'yarn rebuild node-ev'],
];

/** The command that runs the install script again. */
const rebuildCommand =
  REBUILD_COMMANDS.find(([agent]) => agent.test(env.npm_config_user_agent))?.[1] ?? 'npm rebuild node-ev';

module.exports = { isOnlyToPack, rebuildCommand };
