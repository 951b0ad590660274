import { chmodSync, existsSync, linkSync, lstatSync, mkdtempSync, rmSync, unlinkSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { inspect } from 'node:util';
import type { Loop } from 'node-ev';
import { codedError, outOfRange } from '../base/errors.js';
import { entryOf, type Subject, subjectOf } from '../base/tracing.js';
import { checkBoolean, checkName, checkObject } from '../base/validate.js';
import { warnOnce } from '../base/warnings.js';
import { checkExactOptions } from './checks.js';
import { chosenDriver, driver, postDetect } from './detect.js';
import { type Guard, guardOf, liveWatches, setTracing, Watch } from './guard.js';
import { loadEv, loadNet, loadRepl, loadThreads } from './lazy.js';
import { log } from './log.js';
import { describeWatcher } from './models/ev-timer.js';
import { listenTo } from './shared-listeners.js';

export interface DebugShellOptions {
  /** Where to put the Unix socket. Nothing may be there yet. */
  path: string;
  /** Whether to record where each new watcher is made, until the shell is cancelled. It is slow. Default: false. */
  trace?: boolean;
  /** Variables to offer at the prompt. */
  context?: object;
}

const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;
const STAGING_NAME = '.XXXXXX/s';
const MAX_LISTED = 1000;

function checkPath(value: unknown): string {
  const path = resolve(checkName('path', value));
  if ([path, join(dirname(path), STAGING_NAME)].some((each) => Buffer.byteLength(each) > MAX_PATH_BYTES)) {
    const longestDirectory = MAX_PATH_BYTES - STAGING_NAME.length - 1;
    throw outOfRange('path', `at most ${MAX_PATH_BYTES} bytes in full, and its directory ${longestDirectory}`, value);
  }
  return path;
}

/** Binds in a private directory, and links the socket to `path` only after its mode has been set to 0600. */
function listenPrivately(server: Server, path: string): void {
  const directory = mkdtempSync(`${dirname(path)}/.`);
  const staged = join(directory, 's');
  try {
    // With `exclusive`, `listen` binds before it returns, even in a cluster worker.
    server.listen({ path: staged, exclusive: true });
    if (!existsSync(staged)) throw codedError('ERR_ANYEVENT_LISTEN', `Cannot make a socket in ${dirname(path)}`);
    chmodSync(staged, 0o600);
    linkSync(staged, path);
  } catch (error) {
    server.close();
    throw error;
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** Returns the previous setting. If no model has been chosen yet, the one chosen later reads the setting itself. */
function switchTracing(isOn: boolean): boolean {
  const loop = chosenDriver()?.loop;
  if (loop !== undefined) loop.trace = isOn;
  return setTracing(isOn);
}

/** The things on `loop` that have no watch. */
function otherSubjects(loop: Loop): Subject[] {
  const subjects = new Set([...loop.watchers(), ...loop._core.insight.listHeld()].map(subjectOf));
  return [...subjects].filter((subject): subject is Subject => subject !== null && !(subject instanceof Watch));
}

function describe(subject: Subject): string {
  if (subject instanceof Watch) return subject.report();
  if (subject instanceof loadEv().Watcher) return describeWatcher(subject);
  const { type, ...fields } = entryOf(subject);
  return `${type} ${inspect(fields, { breakLength: Infinity })}`;
}

function listWatchers(): string {
  const { name, loop } = driver();
  const subjects = loop === undefined ? liveWatches : [...liveWatches, ...otherSubjects(loop)];
  const lines = subjects.slice(0, MAX_LISTED).map(describe);
  const cut = lines.length < subjects.length ? `, of which ${lines.length} are shown` : '';
  return [...lines, `${subjects.length} live on the "${name}" model${cut}\n`].join('\n');
}

function serve(socket: Socket, context: object): void {
  socket.write(`Process ${process.pid}. Try .watchers, .trace on, .help or any JavaScript.\n`);
  const repl = loadRepl().start({ prompt: 'anyevent> ', input: socket, output: socket, terminal: false });
  const command = (name: string, help: string, answer: (argument: string) => string): void =>
    repl.defineCommand(name, {
      help,
      action(argument) {
        socket.write(answer(argument.trim()));
        repl.displayPrompt();
      },
    });
  command('watchers', 'List the live watchers', listWatchers);
  command('trace', 'on or off: record where new watchers are made', (setting) => {
    if (setting !== 'on' && setting !== 'off') return 'Say .trace on or .trace off\n';
    switchTracing(setting === 'on');
    return `Tracing is ${setting}\n`;
  });
  Object.assign(repl.context, context);
  repl.on('reset', (fresh) => Object.assign(fresh, context));
  repl.on('exit', () => socket.end());
  // readline passes on the errors of its input.
  repl.on('error', () => socket.destroy());
}

/**
 * Serves a JavaScript prompt on a Unix socket that only its owner can open. `.watchers` lists the live
 * watchers. The shell runs on Node's loop, so it waits during a blocking `recv`, and it does not hold the
 * process open. Cancelling it, or the exit of the process, removes the socket.
 */
export function debugShell(options: DebugShellOptions): Guard {
  const { trace = false, context = {} } = checkExactOptions(options, ['path', 'trace', 'context']);
  const path = checkPath(options.path);
  checkBoolean('trace', trace);
  checkObject('context', context);

  const clients = new Set<Socket>();
  const server = loadNet().createServer((socket) => {
    clients.add(socket.unref());
    socket.on('error', () => socket.destroy()).on('close', () => clients.delete(socket));
    try {
      serve(socket, context);
    } catch (error) {
      socket.end(`No prompt is possible in this process: ${error}\n`);
    }
  });
  server.unref().on('error', (error) => log('warn', `debugShell: ${error.message}`));
  listenPrivately(server, path);

  const { ino } = lstatSync(path);
  const removeSocket = (): void => {
    try {
      if (lstatSync(path).ino === ino) unlinkSync(path);
    } catch {
      // The socket is gone already, or the process has dropped the privileges to remove it.
    }
  };
  const offExit = listenTo(process, 'exit', removeSocket);
  const startedTracing = trace && !switchTracing(true);

  return guardOf(() => {
    if (startedTracing) switchTracing(false);
    offExit();
    removeSocket();
    server.close();
    for (const socket of clients) socket.destroy();
  });
}

/** Only the main thread opens this shell, since workers inherit the variable. A failure is a warning, not an error. */
function openShellOfEnvironment(): void {
  const setting = process.env.ANYEVENT_DEBUG_SHELL;
  if (!setting || !loadThreads().isMainThread) return;
  try {
    debugShell({ path: setting.replaceAll('$$', String(process.pid)) });
  } catch (error) {
    warnOnce('ERR_ANYEVENT_DEBUG_SHELL', `ANYEVENT_DEBUG_SHELL opens no shell: ${(error as Error).message}`);
  }
}

postDetect(openShellOfEnvironment);
