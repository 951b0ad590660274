// Cuts the declarations that tsc has written down to what the package's exports lead to, without private members.
// The libraries for this need a compiler API, which TypeScript 7 does not have. tsc's output is regular enough
// to do without: a statement begins in the first column, and a member in the fifth.
const fs = require('node:fs');
const path = require('node:path');
const { exports: entries } = require('../package.json');

const ROOT = path.join(__dirname, '..');
const TYPES = path.join(ROOT, 'dist/types');

const DOC_COMMENT = String.raw`\/\*\*(?:(?!\*\/)[^])*\*\/\n`;
const STATEMENT = new RegExp(String.raw`^(?:${DOC_COMMENT})*\w.*\n(?:[ }\])>].*\n)*`, 'gm');
const HIDDEN_MEMBER = new RegExp(
  String.raw`^(?: {4}${DOC_COMMENT})? {4}(?:#private;|(?:private|protected) (?!constructor\b)).*\n(?:(?: {5}| {4}[}\])>]).*\n)*`,
  'gm',
);
const DECLARED_NAME =
  /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const|let|enum) ([\w$]+)/;
const NAME_LIST = /^(import|export)( type)? \{(.*)\}(?: from ['"](.*)['"])?;$/;
const EVERYTHING = '*';

/** By file: its statements, each of which says what it `binds` and `needs`, and whether it is kept. */
const modules = new Map();

const fileOf = (importer, specifier) => path.join(path.dirname(importer), specifier.replace(/\.js$/, '.d.ts'));

/** One statement for each name, so that they can be dropped one by one. */
function splitNameList(file, [, verb, type = '', list, specifier]) {
  return list
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean)
    .map((item) => {
      const [original, alias = original] = item.replace(/^type /, '').split(' as ');
      const source = specifier === undefined ? file : specifier.startsWith('.') && fileOf(file, specifier);
      const text = `${verb}${type} { ${item} }${specifier === undefined ? '' : ` from '${specifier}'`};\n`;
      return { text, binds: alias, isExported: verb === 'export', needs: source ? [[source, original]] : [] };
    });
}

function parseStatement(file, whole) {
  const text = whole.replace(HIDDEN_MEMBER, '');
  const code = text.replace(/\/\*\*.*?\*\//gs, '').trim();
  if (code.startsWith('declare module')) return [];
  if (NAME_LIST.test(code)) return splitNameList(file, NAME_LIST.exec(code));
  const [, star] = /^export \* from '(.*)';$/.exec(code) ?? [];
  if (star) return { text, binds: EVERYTHING, isExported: true, needs: [[fileOf(file, star), EVERYTHING]] };
  const [, binds] = DECLARED_NAME.exec(code) ?? /^import (?:type )?(?:\* as )?([\w$]+) from 'node:/.exec(code) ?? [];
  if (binds === undefined) throw new Error(`${file} has a statement of an unknown kind: ${code}`);
  // A word before a colon names a member or a parameter, and one after a dot belongs to something else.
  const local = [...code.matchAll(/(?<![\w$]|\w\.)[\w$]+(?![\w$]|\??:|\()/g)].map(([name]) => [file, name]);
  const inline = [...code.matchAll(/import\(['"](\..*?)['"]\)(?:\.([\w$]+))?/g)].map(([, specifier, name]) => [
    fileOf(file, specifier),
    name ?? EVERYTHING,
  ]);
  return { text, binds, isExported: code.startsWith('export'), needs: [...local, ...inline] };
}

function statementsOf(file) {
  if (!modules.has(file)) {
    // The lower layers know `Loop` by a stand-in, which `declare module` fills in. Users get the class itself.
    const source = fs.readFileSync(file, 'utf8').replaceAll('/core/upper-layers.js', '/loop/loop.js');
    const texts = source.match(STATEMENT) ?? [];
    modules.set(
      file,
      texts.flatMap((text) => parseStatement(file, text)),
    );
  }
  return modules.get(file);
}

function keep(file, name) {
  for (const statement of statementsOf(file)) {
    if (statement.isKept || !(name === EVERYTHING ? statement.isExported : statement.binds === name)) continue;
    statement.isKept = true;
    for (const need of statement.needs) keep(...need);
  }
}

const entryFiles = Object.values(entries).flatMap(({ types }) => (types ? [path.join(ROOT, types)] : []));
for (const file of entryFiles) if (file.startsWith(TYPES)) keep(file, EVERYTHING);

fs.rmSync(TYPES, { recursive: true });
for (const [file, statements] of modules) {
  const kept = statements.filter(({ isKept }) => isKept).map(({ text }) => text);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  // Without the last line, whatever a declaration file holds counts as exported.
  fs.writeFileSync(file, `${kept.join('')}export {};\n`);
}
