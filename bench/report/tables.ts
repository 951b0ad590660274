// The cells of the tables, which the terminal and Markdown lay out in their own ways.
import type { Range, Report, Result, Row } from '../harness/results.js';
import type { Summary } from '../harness/statistics.js';

/** The first row is the heading. */
export type Table = string[][];

export function formatCount(count: number): string {
  return Math.round(count).toLocaleString('en-US');
}

export function formatFigure(figure: number): string {
  const size = Math.abs(figure);
  if (size >= 100 || figure === 0) return formatCount(figure);
  return figure.toFixed(size >= 10 ? 1 : 2);
}

/** The range of several runs, or the one figure. */
export function formatRange(figure: number | undefined, range: Range | undefined, unit = ''): string {
  if (figure === undefined) return '';
  return `${[...new Set((range ?? [figure]).map(formatFigure))].join('–')}${unit}`;
}

export function formatSpeed(row: Row): string {
  return formatRange(row.speedUp, row.ranges?.speedUp, 'x');
}

/** Half the range of the samples, as a share of their median. */
function formatSpread({ median, min, max, samples }: Summary): string {
  return samples.length < 2 || median === 0 ? '' : `±${formatCount((50 * (max - min)) / Math.abs(median))}%`;
}

export function measuredRows({ rows }: Result): Row[] {
  return rows.filter(({ skipped }) => skipped === undefined);
}

function figureTable(result: Result): Table {
  const headings = result.metrics.map(({ name, unit }) => (unit === '' ? name : `${name} (${unit})`));
  const rows = measuredRows(result).map((row) => {
    const { label, metrics } = row;
    const cells = result.metrics.map(({ name }) => (name in metrics ? formatFigure(metrics[name].median) : ''));
    const spread = formatSpread(metrics[result.metrics[0].name]);
    return [label, cells[0], spread, formatSpeed(row), ...cells.slice(1)];
  });
  return [['contender', headings[0], 'spread', 'vs Node', ...headings.slice(1)], ...rows];
}

function verdictTable({ verdicts, rows }: Result): Table {
  const targets = [...new Set(verdicts.map(({ target }) => target))];
  const cell = (target: string, { contender }: Row) => {
    const verdict = verdicts.find((each) => each.target === target && each.contender === contender);
    return verdict ? `${formatFigure(verdict.figure)}${verdict.unit} ${verdict.met ? 'met' : 'MISSED'}` : '';
  };
  const heading = ['target', ...rows.map(({ label }) => label)];
  return [heading, ...targets.map((target) => [target, ...rows.map((row) => cell(target, row))])];
}

function withoutEmptyColumns(table: Table): Table {
  const isUsed = (column: number) => table.slice(1).some((row) => row[column] !== '');
  return table.map((row) => row.filter((_, column) => isUsed(column)));
}

export function tablesOf(result: Result): Table[] {
  return [figureTable(result), verdictTable(result)].filter((table) => table.length > 1).map(withoutEmptyColumns);
}

export function skipNotes({ rows }: Result): string[] {
  return rows.flatMap(({ label, skipped }) => (skipped === undefined ? [] : `Skipped ${label}: ${skipped}`));
}

export function summaryOf({ machine, quick, workloads }: Report): string {
  const verdicts = workloads.flatMap((workload) => workload.verdicts);
  const tally = `${verdicts.filter(({ met }) => met).length} of ${verdicts.length} measured targets met`;
  return `${tally} on ${machine}.${quick ? ' These are --quick sizes, whose figures mean little.' : ''}`;
}
