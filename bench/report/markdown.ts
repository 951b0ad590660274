import type { Report, Result } from '../harness/results.js';
import {
  appsTable,
  choicesTable,
  costsTable,
  headlineTable,
  lossesTable,
  overloadTable,
  pacedTable,
  waitsTable,
} from './overview.js';
import { skipNotes, summaryOf, type Table, tablesOf } from './tables.js';

function escapeText(text: string): string {
  return text.replace(/[\\`*_[\]<>|&]/g, '\\$&').replace(/\s+/g, ' ');
}

function formatTable(table: Table): string {
  const [heading, ...rows] = table.map((row) => row.map(escapeText));
  const rule = heading.map((_, column) => (column === 0 ? '---' : '--:'));
  return [heading, rule, ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

function formatSection(result: Result): string[] {
  const heading = [`### ${result.name}`, `${escapeText(result.description)}.`];
  return [...heading, ...tablesOf(result).map(formatTable), ...skipNotes(result).map(escapeText)];
}

export function formatMarkdown(report: Report): string {
  return [escapeText(summaryOf(report)), ...report.workloads.flatMap(formatSection)].join('\n\n');
}

/** What goes between `<!-- NAME:begin -->` and `<!-- NAME:end -->`. */
const REGIONS: Record<string, (report: Report) => string> = {
  figures: formatMarkdown,
  summary: (report) => escapeText(summaryOf(report)),
  headline: (report) => formatTable(headlineTable(report)),
  overload: (report) => formatTable(overloadTable(report)),
  costs: (report) => formatTable(costsTable(report)),
  paced: (report) => formatTable(pacedTable(report)),
  losses: (report) => formatTable(lossesTable(report)),
  apps: (report) => formatTable(appsTable(report)),
  waits: (report) => formatTable(waitsTable(report)),
  choices: (report) => formatTable(choicesTable(report)),
};

const REGION = new RegExp(`(<!-- (${Object.keys(REGIONS).join('|')}):begin -->).*?(<!-- \\2:end -->)`, 'gs');

export function replaceFigures(document: string, report: Report): string {
  if (document.search(REGION) < 0) {
    throw new RangeError('--markdown must name a file that has <!-- figures:begin --> and then <!-- figures:end -->');
  }
  return document.replace(REGION, (_, begin, name, end) => `${begin}\n\n${REGIONS[name](report)}\n\n${end}`);
}
