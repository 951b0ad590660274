// A user's program. Compiled as .cts it calls `require`, and as .mts it imports.
import { spawn } from 'node:child_process';
import { child, io, Loop, READ, signal, TimerWatcher } from 'node-ev';
import { condvar, timer } from 'node-ev/anyevent';
import { close, read, socketpair, write } from 'node-ev/net';

function countBlocking(): number {
  const loop = new Loop();
  let ticks = 0;
  loop.timer(0, 0.001, (watcher: TimerWatcher) => {
    if (++ticks === 3) watcher.stop().loop.nowUpdate();
  });
  loop.run();
  loop.destroy();
  return ticks;
}

function echo(text: string): Promise<string> {
  const [near, far] = socketpair();
  write(near, Buffer.from(text));
  return new Promise((resolve) => {
    io(far, READ, (watcher) => {
      const buffer = Buffer.alloc(64);
      resolve(buffer.toString('utf8', 0, read(far, buffer)));
      watcher.stop();
      for (const fd of [near, far]) close(fd);
    });
  });
}

function catchSignal(): Promise<boolean> {
  return new Promise((resolve) => {
    signal('SIGUSR2', (watcher) => {
      watcher.stop();
      resolve(true);
    });
    process.kill(process.pid, 'SIGUSR2');
  });
}

function childExitCode(): Promise<number | null> {
  return new Promise((resolve) => {
    child(spawn('/bin/sh', ['-c', 'exit 7']), false, (watcher) => resolve(watcher.exitCode));
  });
}

function refusal(): unknown {
  try {
    // @ts-expect-error: the types must refuse this too.
    return io('stdin', READ, null);
  } catch (error) {
    return (error as { code: string }).code;
  }
}

function construction(): unknown {
  try {
    // @ts-expect-error: only a loop makes watchers.
    return new TimerWatcher();
  } catch (error) {
    return (error as { code: string }).code;
  }
}

async function main(): Promise<void> {
  const done = condvar();
  timer({ after: 0.001, cb: () => done.send('sent') });
  const results = {
    condvar: await done,
    ticks: countBlocking(),
    echo: await echo('hello'),
    signal: await catchSignal(),
    exitCode: await childExitCode(),
    refusal: refusal(),
    construction: construction(),
  };
  console.log(JSON.stringify(results));
}

main();
