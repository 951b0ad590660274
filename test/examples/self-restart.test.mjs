import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { startExample } from './support.mjs';

const hasGit = spawnSync('git', ['--version']).status === 0;
// Inside a git hook, the variables of the outer repository would take over.
const unset = Object.keys(process.env).filter((name) => name.startsWith('GIT_'));
const env = { ...Object.fromEntries(unset.map((name) => [name, undefined])), GIT_CONFIG_GLOBAL: '/dev/null' };

function startDaemon(grace, model) {
  const [cwd, spool] = [newDirectory(), newDirectory()];
  const git = (...args) => String(execFileSync('git', args, { cwd, env: { ...process.env, ...env } })).trim();
  const commit = () => {
    git('-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '--allow-empty', '-m', 'Move');
    return git('rev-parse', 'HEAD');
  };
  const submit = (name, script) => {
    fs.writeFileSync(`${spool}/new`, JSON.stringify(['sh', '-c', script]));
    fs.renameSync(`${spool}/new`, `${spool}/${name}.job`);
  };
  git('init', '--quiet');
  commit();
  const run = startExample('self-restart', [spool, grace, '0.1'], { cwd, env: { ...env, ANYEVENT_MODEL: model } });
  return { ...run, cwd, spool, commit, submit };
}

describe.skipIf(!hasGit)('self-restart (needs git)', () => {
  test('a running job finishes in the old daemon, and a new one waits for the new daemon', async () => {
    const { next, submit, commit, cwd, spool, child, finished } = startDaemon('40', 'ev');
    const [, oldPid] = await next(/daemon (\d+) serving/);
    submit('slow', 'echo began; while [ -d .git ] && [ ! -e go ]; do sleep 0.02; done');
    await next(/began/);
    const head = commit();
    await next(/taking no more jobs; 1 running/);
    submit('late', 'echo "run by $PPID"; exit 1');
    fs.writeFileSync(`${cwd}/go`, '');

    await next(/slow.job done/);
    const [, newPid, newHead] = await next(/daemon (\d+) serving (\w+)\n/);
    const [, runner] = await next(/run by (\d+)\n/);
    await next(/late.job failed/);
    expect([newHead, runner]).toEqual([head, newPid]);
    expect(newPid).not.toBe(oldPid);

    child.kill();
    expect(await finished).toMatchObject({ code: 0, stderr: '' });
    expect(fs.readdirSync(spool).sort()).toEqual(['late.failed', 'slow.done']);
  });

  test('a job that outlasts the grace period is ended, and runs again', async () => {
    const { next, submit, commit, spool, child, finished } = startDaemon('0.05', 'node');
    await next(/serving/);
    submit('stuck', '[ -e tried ] && exit; touch tried; echo began; exec sleep 100');
    await next(/began/);
    commit();
    await next(/stuck.job: .*aborted\ndaemon \d+ serving/);
    await next(/stuck.job done/);
    child.kill();
    // The output closes only when `sleep`, which shares it, is gone.
    expect(await finished).toMatchObject({ code: 0, stderr: '' });
    expect(fs.readdirSync(spool)).toEqual(['stuck.done']);
  });
});
