import fs from 'node:fs';
import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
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

test('with values, the message is a format', async () => {
  const { text } = await logged(({ ae }) => {
    ae.log('error', '%s has %d%%', 'disk', 3, { more: true });
    ae.logger('db')('error', () => 'row %j', [1]);
  });
  expect(text).toBe('@ error disk has 3% { more: true }\n@ error db: row [1]\n');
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

test('a logger has a level and a target of its own, and both can change', async () => {
  const file = `${newDirectory()}/log`;
  const main = ({ ae, input, codeOf }) => {
    const records = [];
    const db = ae.logger('db', { level: 'info', target: { file: input } });
    const web = ae.logger({ name: 'web', target: (line, { time, ...rest }) => records.push([line.slice(25), rest]) });
    const written = [db('info', 'one\ntwo'), db('debug', 'no'), web('warn', 'no'), ae.log('info', 'no')];
    require('node:fs').renameSync(input, `${input}.old`);
    db('note', 'rotated');
    web.level = 'debug';
    web('warning', () => 'lazy');
    db.target = 'stderr';
    db('info', 'moved');
    const wrong = [{ level: 'loud' }, { target: 7 }, { target: { file: `${input}/none` } }];
    return [written, records, wrong.map((change) => codeOf(() => Object.assign(db, change))), db.level, db.target];
  };
  const { stderr, reports } = await startOnModel('', main, { input: file }).finished;
  expect(reports[0]).toEqual([
    [true, false, false, false],
    [['warn web: lazy', { level: 'warn', context: 'web', message: 'lazy' }]],
    ['ERR_OUT_OF_RANGE', 'ERR_INVALID_ARG_TYPE', 'ENOTDIR'],
    'info',
    'stderr',
  ]);
  const texts = [fs.readFileSync(`${file}.old`, 'utf8'), fs.readFileSync(file, 'utf8'), stderr];
  expect(texts.map((text) => text.replace(STAMP, '@ '))).toEqual([
    '@ info db: one\n@ + two\n',
    '@ note db: rotated\n',
    '@ info db: moved\n',
  ]);
});

test('a line that its file cannot take goes to stderr', async () => {
  const main = ({ ae, input }) => {
    const log = ae.logger('db', { target: { file: `${input}/log` } });
    require('node:fs').rmSync(input, { recursive: true });
    log('error', 'kept');
  };
  const { stderr, code } = await startOnModel('', main, { input: newDirectory() }).finished;
  expect([code, stderr]).toEqual([0, expect.stringContaining('error db: kept (ENOENT')]);
});
