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
`;

test('the shipped types refuse to construct a watcher, and still serve instanceof and watcher.loop', async () => {
  const cwd = newDirectory();
  fs.mkdirSync(path.join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/node-ev'));
  fs.symlinkSync(path.join(ROOT, 'node_modules/@types'), path.join(cwd, 'node_modules/@types'));
  fs.writeFileSync(path.join(cwd, 'program.ts'), PROGRAM);
  const flags = ['--strict', '--noEmit', '--skipLibCheck', '--module', 'node20', '--types', 'node'];
  const { code, stdout } = await launch(`${ROOT}/node_modules/.bin/tsc`, [...flags, 'program.ts'], { cwd }).finished;
  expect([CLASSES.length, stdout, code]).toEqual([13, '', 0]);
});
