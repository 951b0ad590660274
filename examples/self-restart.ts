// A job daemon that restarts when the git HEAD of the current directory moves.
//
//   node dist/examples/self-restart.js SPOOL [GRACE_SECONDS] [POLL_SECONDS]
//
// A job is a file SPOOL/NAME.job that holds a command as a JSON array; write it elsewhere and move it
// there. It ends up as NAME.done or NAME.failed. One that outlasts the grace period stays, and runs again.
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { condvar, log, runCmd, signal, timer } from 'node-ev/anyevent';

const RESTART = 75;
const MAX_JOBS = 4;
const INHERIT = { stdout: 'inherit', stderr: 'inherit' } as const;

const [spool, graceText = '30', pollText = '1'] = process.argv.slice(2);
const [grace, poll] = [Number(graceText), Number(pollText)];

function onTermination(cb: () => void): () => void {
  const guards = ['TERM', 'INT'].map((name) => signal({ signal: name, cb }));
  return () => {
    for (const guard of guards) guard.cancel();
  };
}

/** Node 20 has no exec(2), so the first process stays, and starts the daemon as often as that asks. */
async function supervise(): Promise<number> {
  const stop = new AbortController();
  const stopWatching = onTermination(() => stop.abort());
  const options = { ...INHERIT, env: { ...process.env, SELF_RESTART_DAEMON: '1' }, signal: stop.signal };
  try {
    for (;;) {
      const { exitCode } = await runCmd(process.argv, options);
      if (exitCode !== RESTART) return exitCode ?? 1;
    }
  } catch (error) {
    if (stop.signal.aborted) return 0;
    throw error;
  } finally {
    stopWatching();
  }
}

async function readHead(): Promise<string> {
  const { status, stdout, stderr } = await runCmd(['git', 'rev-parse', '--verify', 'HEAD']);
  if (status !== 0) throw new Error(String(stderr));
  return String(stdout).trim();
}

async function runJob(name: string, cutOff: AbortSignal): Promise<void> {
  const file = join(spool, name);
  const run = async () => runCmd(JSON.parse(readFileSync(file, 'utf8')), { ...INHERIT, signal: cutOff });
  const result = await run().catch((error) => console.log(`${name}: ${error.message}`));
  if (!result && cutOff.aborted) return;
  const outcome = result?.status === 0 ? 'done' : 'failed';
  renameSync(file, file.replace(/job$/, outcome));
  console.log(`${name} ${outcome}`);
}

async function serve(): Promise<number> {
  const head = await readHead();
  const leaving = condvar<number>();
  const cutOff = new AbortController();
  const running = new Map<string, Promise<unknown>>();

  async function look(): Promise<void> {
    if ((await readHead()) !== head && !leaving.ready) leaving.send(RESTART);
    for (const name of readdirSync(spool).sort()) {
      if (leaving.ready || running.size >= MAX_JOBS || running.has(name) || !name.endsWith('.job')) continue;
      const job = runJob(name, cutOff.signal).catch((error) => log('error', error));
      running.set(
        name,
        job.finally(() => running.delete(name)),
      );
    }
  }

  // It stays to the end, so that a termination during the grace period cancels the restart.
  onTermination(() => leaving.send(0));
  const poller = timer({ interval: poll, cb: () => look().catch((error) => log('error', error)) });
  console.log(`daemon ${process.pid} serving ${head}`);
  await leaving;

  poller.cancel();
  console.log(`taking no more jobs; ${running.size} running`);
  timer({ after: grace, cb: () => cutOff.abort() });
  await Promise.all(running.values());
  return leaving.recv();
}

if (spool === undefined || !(grace >= 0 && poll > 0)) {
  console.error('Usage: self-restart SPOOL [GRACE_SECONDS] [POLL_SECONDS]');
  process.exitCode = 2;
} else if (process.env.SELF_RESTART_DAEMON) {
  void serve().then(process.exit);
} else {
  void supervise().then((code) => {
    process.exitCode = code;
  });
}
