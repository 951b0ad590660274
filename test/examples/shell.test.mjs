import { spawnSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../anyevent/support.mjs';
import { launch } from '../support/isolated.mjs';
import { examplePath } from './support.mjs';

const hasPython = spawnSync('python3', ['--version']).status === 0;
const WIDTH = 70;
const LEFT = '\x1b[D';

/** What a terminal of unlimited height would show; it knows the sequences that readline uses. */
function screenOf(output) {
  const rows = [];
  let [x, y] = [0, 0];
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is being parsed.
  for (const [token, digits, command] of output.matchAll(/\x1b\[(\d*)([A-Z])|[\s\S]/g)) {
    const count = Number(digits || 1);
    if (command === 'A' || command === 'B') y += command === 'A' ? -count : count;
    else if (command === 'C' || command === 'D') x += command === 'D' ? -count : count;
    else if (command === 'G') x = count - 1;
    else if (command === 'J') rows.splice(y, rows.length, (rows[y] ?? []).slice(0, x));
    else if (token === '\r') x = 0;
    else if (token === '\n') y++;
    else {
      if (x === WIDTH) [x, y] = [0, y + 1];
      rows[y] ??= [];
      rows[y][x++] = token;
    }
    rows[y] ??= [];
  }
  return { lines: rows.map((row) => row.join('')), column: x };
}

test.skipIf(!hasPython).each(['ev', 'node'])(
  'a half-typed line that wraps survives timers on the %s model (needs python3 for a pty)',
  async (model) => {
    const command = ['sh', '-c', `stty cols ${WIDTH} rows 50; exec "$@"`, 'sh', process.execPath, examplePath('shell')];
    const onPty = ['-c', 'import pty, sys; sys.exit(pty.spawn(sys.argv[1:]) != 0)', ...command];
    const { child, output, finished } = launch('python3', onPty, { env: { ANYEVENT_MODEL: model, TERM: 'xterm' } });
    onTestFinished(() => child.kill());
    const screen = () => screenOf(output.stdout);
    const shows = (isMet) => until(child.stdout, () => isMet(screen()));
    const countOf = (text) => screen().lines.filter((line) => line === text).length;

    await shows(({ lines }) => lines.at(-1) === '> ');
    const padding = 'x'.repeat(60);
    const typed = `> after 0.001 ${padding} abd`;
    child.stdin.write(`every 0.05 tick\r${typed.slice(2)}${LEFT}`);
    const isHalfTyped = ({ lines, column }) =>
      lines.slice(-2).join('') === typed && column === typed.length - WIDTH - 1;
    await shows(isHalfTyped);
    const ticks = countOf('tick');
    await shows((now) => countOf('tick') >= ticks + 2 && isHalfTyped(now));
    expect(screen().lines.slice(1, -2)).toEqual(['> every 0.05 tick', ...Array(countOf('tick')).fill('tick')]);

    // One key at a time: readline takes more for a paste, which some versions put at the end of the line.
    child.stdin.write('c');
    await shows(({ lines }) => lines.at(-1).endsWith('abcd'));
    child.stdin.write('\r');
    await shows(() => countOf(`${padding} abcd`) === 1);
    child.stdin.write('quit\r');
    expect((await finished).code).toBe(0);
  },
);
