import type { Result } from '../harness/results.js';
import { skipNotes, type Table, tablesOf } from './tables.js';

const ERASE_LINE = '\r\x1b[K';

export function showProgress(text: string): void {
  process.stderr.write(process.stderr.isTTY ? ERASE_LINE + text : `${text}\n`);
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
