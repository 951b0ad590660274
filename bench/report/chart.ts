import type { Report, Result, Row } from '../harness/results.js';
import { formatFigure } from './tables.js';

const MARGIN = 20;
const HEADER_HEIGHT = 62;
const LINE_HEIGHT = 19;
const COLUMNS = 2;
const PANEL_WIDTH = 430;
const LABEL_WIDTH = 165;
const BAR_WIDTH = 195;

const STYLE = `text { font: 12px Helvetica, Arial, sans-serif; fill: #1f2328 }
.heading { font-size: 16px; font-weight: bold } .name { font-size: 13px; font-weight: bold }
.label { text-anchor: end } .note { fill: #59636e }`;

type Bar = Row & { speedUp: number };

function escapeText(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function drawText(x: number, y: number, style: string, text: string): string {
  return `<text x="${x}" y="${y}" class="${style}">${escapeText(text)}</text>`;
}

function colourOf({ contender }: Bar): string {
  if (/^(ev|anyevent)-/.test(contender)) return '#0969da';
  return contender.startsWith('node') ? '#4c9a52' : '#afb8c1';
}

/** The experiments with C's system calls are left to the tables: they compare no loops. */
function barsOf({ rows }: Result): Bar[] {
  return rows.filter((row): row is Bar => row.speedUp !== undefined && !row.contender.startsWith('c-'));
}

function drawPanel(result: Result, left: number, top: number): string[] {
  const bars = barsOf(result);
  const scale = BAR_WIDTH / Math.max(...bars.map(({ speedUp }) => speedUp));
  const start = left + LABEL_WIDTH;
  const shapes = bars.flatMap((bar, index) => {
    const y = top + (index + 1) * LINE_HEIGHT;
    const width = Math.max(1, Math.round(bar.speedUp * scale));
    return [
      drawText(start - 8, y, 'label', bar.label),
      `<rect x="${start}" y="${y - 11}" width="${width}" height="14" rx="2" fill="${colourOf(bar)}"/>`,
      drawText(start + width + 6, y, 'figure', `${formatFigure(bar.speedUp)}x`),
    ];
  });
  return [drawText(start, top - 2, 'name', result.name), ...shapes];
}

/** One panel of bars for each workload that Node took part in. */
export function drawChart({ machine, workloads }: Report): string {
  const title = 'Speed as a multiple of Node at its best (longer is better)';
  const shapes = [drawText(MARGIN, 30, 'heading', title), drawText(MARGIN, 48, 'note', machine)];
  const bottoms: number[] = Array(COLUMNS).fill(HEADER_HEIGHT);
  for (const result of workloads.filter((each) => barsOf(each).length > 0)) {
    const column = bottoms.indexOf(Math.min(...bottoms));
    shapes.push(...drawPanel(result, MARGIN + column * PANEL_WIDTH, bottoms[column] + LINE_HEIGHT));
    bottoms[column] += (barsOf(result).length + 2) * LINE_HEIGHT;
  }
  const width = 2 * MARGIN + COLUMNS * PANEL_WIDTH;
  const height = Math.max(...bottoms);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}</style>`,
    `<rect width="${width}" height="${height}" rx="6" fill="#fff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
