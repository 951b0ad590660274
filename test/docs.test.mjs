// Every ```js block of the docs is a whole program, and prints what its `// =>` comments say.
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { launch, ROOT } from './support/isolated.mjs';
import { brokenLinks } from './support/links.mjs';
import { newDirectory } from './support/resources.mjs';
import { HAS_LINUX_CALLS } from './support/system.mjs';

const pages = ['README.md', ...fs.readdirSync(path.join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);

/** Its blocks are the files of one addon, which test/capi/headers.test.mjs builds and runs. */
const ADDON_PAGE = 'docs/c-api.md';

describe.each(pages)('%s', (page) => {
  const text = fs.readFileSync(path.join(ROOT, page), 'utf8');
  const matches = page === ADDON_PAGE ? [] : [...text.matchAll(/^```(\w*)\n(.*?)^```$/gms)];
  const blocks = matches.map((match) => ({
    language: match[1],
    code: match[2],
    line: text.slice(0, match.index).split('\n').length,
  }));

  test.for(blocks.filter(({ language }) => language === 'js'))(
    'the sample at line $line',
    async ({ code }, { skip }) => {
      skip(code.includes('ev.PRI') && !HAS_LINUX_CALLS, 'PRI needs Linux');
      const cwd = newDirectory();
      fs.mkdirSync(path.join(cwd, 'node_modules'));
      fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/node-ev'));
      fs.writeFileSync(path.join(cwd, 'sample.js'), code);
      const { code: exitCode, stdout, stderr } = await launch(process.execPath, ['sample.js'], { cwd }).finished;
      expect(exitCode, stderr).toBe(0);
      expect(stdout).toBe([...code.matchAll(/\/\/ => (.*)$/gm)].map(([, line]) => `${line}\n`).join(''));
    },
  );

  test('has no sample that goes unrun, and no link that leads nowhere', () => {
    const isGenerated = page.startsWith('docs/api');
    expect(blocks.filter(({ language }) => !isGenerated && !['js', 'sh', 'text'].includes(language))).toEqual([]);
    expect(brokenLinks(path.join(ROOT, page))).toEqual([]);
  });
});
