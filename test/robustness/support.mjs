import { fileURLToPath } from 'node:url';
import { launch } from '../support/isolated.mjs';

/** Set by `npm run fuzz`. */
export const IS_FUZZING = Boolean(process.env.NODE_EV_FUZZ);
/** Set by scripts/sanitize.js. */
export const SANITIZER = process.env.NODE_EV_SANITIZER;
export const IS_LINUX = process.platform === 'linux';

export const programPath = (name) => fileURLToPath(new URL(`programs/${name}`, import.meta.url));

/** Runs a file of programs/ with `input` as JSON, demands a clean exit, and returns the JSON that it printed. */
export async function runProgram(name, input, { wrapper = [], ...options } = {}) {
  const [command, ...args] = [...wrapper, process.execPath, '--expose-gc', programPath(name), JSON.stringify(input)];
  const { code, signal, stdout, stderr } = await launch(command, args, options).finished;
  if (code !== 0) throw new Error(`Exited with ${signal ?? code}.\n${stderr}`);
  return JSON.parse(stdout);
}
