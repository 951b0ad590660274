import type { Report, Result } from '../harness/results.js';
import { skipNotes, summaryOf, type Table, tablesOf } from './tables.js';

const BEGIN = '<!-- figures:begin -->';
const END = '<!-- figures:end -->';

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

export function replaceFigures(document: string, figures: string): string {
  const begin = document.indexOf(BEGIN);
  const end = document.indexOf(END, begin);
  if (begin < 0 || end < 0) throw new RangeError(`--markdown must name a file that has ${BEGIN} and then ${END}`);
  return `${document.slice(0, begin)}${BEGIN}\n\n${figures}\n\n${document.slice(end)}`;
}
