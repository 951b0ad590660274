import fs from 'node:fs';
import path from 'node:path';
import { ROOT } from '../support/isolated.mjs';

/** Writes the files of the addon in the manual, each named in its first line. Returns what it should print. */
export function writeSample(directory) {
  const manual = fs.readFileSync(path.join(ROOT, 'docs/c-api.md'), 'utf8');
  for (const [, text, name] of manual.matchAll(/^```(?:c|js|python)\n(\S+ (\S+).*?)^```$/gms)) {
    fs.writeFileSync(path.join(directory, name), text);
  }
  return [...manual.matchAll(/\/\/ => (.*)$/gm)].map(([, line]) => `${line}\n`).join('');
}
