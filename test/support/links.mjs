import fs from 'node:fs';
import path from 'node:path';

/** GitHub's anchors for the headings of a page. */
function anchorsOf(file) {
  const headings = [...fs.readFileSync(file, 'utf8').matchAll(/^#+ (.*)$/gm)];
  return headings.map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w\- ]/g, '')
      .replaceAll(' ', '-'),
  );
}

/** The relative links of a Markdown file that lead to no file or no heading. */
export function brokenLinks(page) {
  const links = [...fs.readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)];
  const isGenerated = path.basename(page) === 'api.md';
  const isBroken = ([, target, anchor]) => {
    const file = target ? path.join(path.dirname(page), target) : page;
    return !fs.existsSync(file) || (anchor !== undefined && !isGenerated && !anchorsOf(file).includes(anchor));
  };
  return links.filter(isBroken).map(([link]) => link);
}
