// Writes docs/api.md from the doc comments. With --check, fails if that would change it.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Application, TSConfigReader } from 'typedoc';
import { render } from './render.js';

const inRoot = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const REFERENCE = inRoot('docs/api.md');
const { exports } = JSON.parse(fs.readFileSync(inRoot('package.json'), 'utf8'));
const entries = Object.keys(exports).filter((entry) => entry !== './package.json');

const options = {
  entryPoints: entries.map((entry) => inRoot(`src/${entry}/index.ts`)),
  tsconfig: inRoot('tsconfig.build.json'),
  readme: 'none',
  logLevel: 'Warn',
  // The project's own compiler checks the types.
  skipErrorChecking: true,
  disableGit: true,
  disableSources: true,
  excludeExternals: true,
  excludeInternal: true,
  excludeProtected: true,
  sort: ['source-order'],
  sortEntryPoints: false,
};

const app = await Application.bootstrap(options, [new TSConfigReader()]);
const project = await app.convert();
if (project === undefined || app.logger.hasErrors()) throw new Error('TypeDoc failed');
for (const module of project.children) module.name = module.name.replace(/^(?!node-ev)/, 'node-ev/');
const page = render(project);

if (!process.argv.includes('--check')) {
  fs.writeFileSync(REFERENCE, page);
} else if (!fs.existsSync(REFERENCE) || fs.readFileSync(REFERENCE, 'utf8') !== page) {
  console.error('docs/api.md is out of date; run "npm run docs".');
  process.exitCode = 1;
}
