// `uid` and `gid` of `spawn`.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

const hasSetpriv = spawnSync('setpriv', ['--version']).status === 0;

/** Starts each script after `prepare` has run, and gives its words or the error. */
function outcomes(prepare, runs, options) {
  const main = async ({ ev, net, report, input }) => {
    for (const [script, settings] of input) {
      try {
        const child = ev.spawn(['sh', '-c', script], { cwd: '/', stdio: ['ignore', 'pipe'], ...settings }, null);
        const chunks = await new net.Handle(child.pty ?? child.stdio[1]).toArray();
        report(String(Buffer.concat(chunks)).trim().split(/\s+/).join(' '));
      } catch ({ code, syscall }) {
        report(`${syscall} ${code}`);
      }
    }
  };
  return isolated(`(tools) => { (${prepare})(); (${main})(tools); }`, { input: runs, ...options });
}

describe.skipIf(process.getuid() !== 0)('uid and gid (needs root)', () => {
  const IDS = 'id -u; id -G';
  const joinGroups = () => process.setgroups([4100, 4101]);

  test('the child has those ids and no other group, and the parent keeps its own', async () => {
    const runs = [
      [IDS, { uid: 4002, gid: 4003 }],
      [IDS, { uid: 4002 }],
      [IDS, { gid: 4003 }],
      ['echo mine >"$(tty)"', { uid: 4002, gid: 4003, pty: { columns: 80, rows: 24 } }],
      [IDS, {}],
    ];
    expect(await outcomes(joinGroups, runs)).toEqual(['4002 4003', '4002 0', '0 4003', 'mine', '0 0 4100 4101']);
  });

  test('a process without privileges may ask for its own ids only', async () => {
    const dropPrivileges = () => {
      process.setgroups([]);
      process.setgid(4003);
      process.setuid(4002);
    };
    const runs = [{ uid: 4002, gid: 4003 }, { uid: 0 }, { gid: 0 }].map((ids) => [IDS, ids]);
    expect(await outcomes(dropPrivileges, runs)).toEqual(['4002 4003', 'setuid EPERM', 'setgid EPERM']);
  });

  test.skipIf(!hasSetpriv)('the program does not run if the groups cannot be dropped (needs setpriv)', async () => {
    const wrapper = ['setpriv', '--groups=4100', '--bounding-set=-setgid'];
    expect(await outcomes(() => {}, [[IDS, { uid: 4002 }]], { wrapper })).toEqual(['setgroups EPERM']);
  });

  test.skipIf(!hasSetpriv)(
    'a program is found with the effective ids, as execve finds it (needs setpriv)',
    async () => {
      const directory = newDirectory();
      fs.chmodSync(directory, 0o700);
      fs.symlinkSync('/bin/sh', `${directory}/sh`);
      fs.chownSync(directory, 4002, 4002);
      const main = ({ ev, report, input }) => {
        process.seteuid(4002);
        ev.spawn([input, '-c', 'exit 3'], ({ exitCode }) => report(exitCode));
        process.seteuid(0);
      };
      // The real user is then a root that may not enter the directory.
      const wrapper = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];
      expect(await isolated(main, { input: `${directory}/sh`, wrapper })).toEqual([3]);
    },
  );
});
