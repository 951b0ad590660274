// The ways in which a thread leaves its loop, for good or for long, with writes still waiting.
// `process.exit`, an uncaught exception and the end of a worker are seen to by the addon.
import { leaveToLibuv } from './custody.js';
import type { Internals, StreamHandle } from './internals.js';
import { SocketLoop } from './socket-loop.js';

interface StdioEntry {
  type?: string;
  handle: StreamHandle;
}

/** Has `prepare` called before each call of a method. The proxy keeps its name, length and source. */
function precede(object: object, name: string, prepare: (args: unknown[]) => void): void {
  const method: unknown = Reflect.get(object, name);
  if (typeof method !== 'function') return;
  const apply: ProxyHandler<typeof method>['apply'] = (target, self, args) => {
    prepare(args);
    return Reflect.apply(target, self, args);
  };
  Reflect.set(object, name, new Proxy(method, { apply }));
}

/** The list of a child's streams is a field of the options up to Node 24, and then an argument. */
function stdioOf(args: unknown[]): (StdioEntry | null | undefined)[] {
  return args.flatMap((each) => (Array.isArray(each) ? each : ((each as { stdio?: [] } | null)?.stdio ?? [])));
}

function beforeSpawn(args: unknown[]): void {
  for (const entry of stdioOf(args)) if (entry?.type === 'wrap') leaveToLibuv(entry.handle);
  SocketLoop.flush();
}

export function flushAtExits({ spawners }: Internals): void {
  for (const spawner of spawners) precede(spawner, 'spawn', beforeSpawn);
  for (const name of ['_kill', 'abort', 'execve']) precede(process, name, SocketLoop.settle);
  precede(Atomics, 'wait', SocketLoop.flush);
}
