import type { Result } from '../harness/results.js';
import { skipNotes, type Table, tablesOf } from './tables.js';

const ERASE_LINE = '\r\x1b[K';

/** On a terminal it is one line, cut to fit: one that wraps could not be erased. */
export function showProgress(text: string): void {
  const { isTTY, columns } = process.stderr;
  process.stderr.write(isTTY ? ERASE_LINE + text.slice(0, (columns || Number.POSITIVE_INFINITY) - 1) : `${text}\n`);
}

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(ERASE_LINE);
}

export function alignColumns(table: Table): string {
  const widths = table[0].map((_, column) => Math.max(...table.map((row) => row[column].length)));
  const pad = (cell: string, column: number) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]));
  return table.map((row) => `  ${row.map(pad).join('  ')}`.trimEnd()).join('\n');
}

export function formatResult(result: Result): string {
  const notes = skipNotes(result).map((note) => `  ${note}`);
  const parts = [`${result.name}: ${result.description}`, ...tablesOf(result).map(alignColumns), notes.join('\n')];
  return `${parts.filter((part) => part !== '').join('\n\n')}\n`;
}
