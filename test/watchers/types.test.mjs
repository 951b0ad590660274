import fs from 'node:fs';
import path from 'node:path';
import ev from 'node-ev';
import { expect, test } from 'vitest';
import { launch, ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

const CLASSES = Object.keys(ev).filter((name) => ev[name].prototype instanceof ev.Watcher);

const PROGRAM = `
import * as ev from 'node-ev';

${CLASSES.map((name) => `// @ts-expect-error\nnew ev.${name}();\n// @ts-expect-error\nnew ev.${name}(ev.defaultLoop);`).join('\n')}

const timer: InstanceType<typeof ev.TimerWatcher> = ev.timer(1, 1, null, { keepPhase: true });
const watcher: ev.Watcher = timer;
if (watcher instanceof ev.TimerWatcher) watcher.again();
const loop: ev.Loop = watcher.loop;
loop.embed(watcher.loop).set(loop);
// @ts-expect-error
loop.embed(loop).set({});
// @ts-expect-error
loop.idle(null, { keepPhase: true });

// @ts-expect-error
ev.signal('SIGTREM', null);
// @ts-expect-error
ev.feedSignal('HUPP');
declare const text: string;
for (const name of ['SIGHUP', 'hup', 'SIGRTMIN+2', 1] as const) ev.signal(name, null).set(name).set(text);
export const forward = <Name extends string>(name: Name) => ev.signal(name, null);

type Job = { id: number };
// @ts-expect-error
ev.timer(1, 0, (each) => each.data.id);
// @ts-expect-error
ev.idle<Job>((each) => each.data.name, { priority: 1 });
// @ts-expect-error
ev.idle<Job | undefined>((each) => each.data.id);
// @ts-expect-error
ev.idle<Job>((each) => (each.data = 1));
ev.timer<Job>(1, 0, (each) => each.data.id, { data: { id: 1 } });
ev.timer(1, 0, (each) => each.data.id, { data: { id: 1 } });
declare const options: ev.WatcherOptions<Job>;
ev.idle((each) => each.data.id, options);
const later: ev.TimerWatcher<Job> = ev.timer(1, 0, (each: ev.TimerWatcher<Job>) => each.data.id);
later.data = { id: 1 };
`;

test('the shipped types refuse new watchers, misspelled signals and data that is not there, and serve the rest', async () => {
  const cwd = newDirectory();
  fs.mkdirSync(path.join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/node-ev'));
  fs.symlinkSync(path.join(ROOT, 'node_modules/@types'), path.join(cwd, 'node_modules/@types'));
  fs.writeFileSync(path.join(cwd, 'program.ts'), PROGRAM);
  const flags = ['--strict', '--noEmit', '--skipLibCheck', '--module', 'node20', '--types', 'node'];
  const { code, stdout } = await launch(`${ROOT}/node_modules/.bin/tsc`, [...flags, 'program.ts'], { cwd }).finished;
  expect([CLASSES.length, stdout, code]).toEqual([13, '', 0]);
});
