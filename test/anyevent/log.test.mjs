import { expect, test } from 'vitest';
import { startOnModel } from './support.mjs';

const STAMP = /^\d{4}-\d\d-\d\dT[\d:.]+Z /gm;
const LEVELS = ['alert', 'critical', 'error', 'warn', 'note', 'info', 'debug', 'trace'];

async function logged(main, setting) {
  const result = await startOnModel('', main, { env: { ANYEVENT_VERBOSE: setting } }).finished;
  return { ...result, text: result.stderr.replace(STAMP, '@ ') };
}

test.each([
  ['', 3],
  ['0', 0],
  ['info', 6],
  ['9', 8],
])('ANYEVENT_VERBOSE=%s lets %i levels below fatal through, and evaluates no others', async (setting, count) => {
  const { text, reports } = await logged(({ ae }) => {
    let evaluated = 0;
    const written = [2, 3, 4, 5, 6, 7, 8, 9].filter((level) => ae.log(level, () => `m${++evaluated}`));
    return [written.length, evaluated];
  }, setting);
  const lines = LEVELS.slice(0, count).map((name, index) => `@ ${name} m${index + 1}\n`);
  expect([text, reports]).toEqual([lines.join(''), [[count, count]]]);
});

test('text stays text, further lines are marked, and fatal exits', async () => {
  const { text, code } = await logged(({ ae }) => {
    ae.setVerbosity('warning');
    ae.log('warn', '100%s %d\nsecond\n');
    ae.log('notice', 'hidden');
    ae.log('crit', Object.assign(new Error('x'), { stack: 'Error: x\n    at here' }));
    ae.log('fatal', 'the end');
    ae.log('error', 'too late');
  }, '');
  expect(text).toBe('@ warn 100%s %d\n@ + second\n@ critical Error: x\n@ +     at here\n@ fatal the end\n');
  expect(code).toBe(1);
});

test('a bad ANYEVENT_VERBOSE gives a warning and the default', async () => {
  const { text, reports } = await logged(({ ae }) => [ae.log('error', 'a'), ae.log('warn', 'b')], 'loud');
  expect(reports).toEqual([[true, false]]);
  expect(text).toContain("ANYEVENT_VERBOSE must be 0 to 9 or the name of a level, not 'loud'");
});
