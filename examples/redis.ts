// A Redis client whose one implementation serves callers that block and callers that await.
//
//   node dist/examples/redis.js [--await] PORT COMMAND [ARGUMENT...]
//
// Every step is a callback of the loop, and a command returns a condvar:
//
//   redis.command('GET', 'key').recv()
//   await redis.command('GET', 'key')
import { type Condvar, condvar } from 'node-ev/anyevent';
import { type Handle, type TcpConnectOptions, tcpConnect } from 'node-ev/net';

/** A string that may hold any bytes is a `Buffer`. An `Error` is among the replies of a transaction. */
export type Reply = string | number | bigint | Buffer | null | Error | Reply[];

const CRLF = Buffer.from('\r\n');

function encode(words: (string | number | Buffer)[]): Buffer {
  const parts = words.flatMap((word) => {
    const bytes = Buffer.isBuffer(word) ? word : Buffer.from(String(word));
    return [Buffer.from(`$${bytes.length}\r\n`), bytes, CRLF];
  });
  return Buffer.concat([Buffer.from(`*${words.length}\r\n`), ...parts]);
}

export class Redis {
  private handle: Handle | null = null;
  private failure: Error | null = null;
  /** What was asked before the connection was there. */
  private readonly unsent: Buffer[] = [];
  /** Replies come in the order of the commands, so any number may be under way. */
  private readonly waiting: Condvar<Reply>[] = [];
  private readonly connecting = new AbortController();

  constructor(options: TcpConnectOptions) {
    tcpConnect({ ...options, autocork: true, signal: this.connecting.signal }, (error, handle) => {
      if (error !== null) return this.close(error);
      if (this.failure !== null) return void handle.destroy();
      this.handle = handle.on('error', (cause) => this.close(cause));
      for (const request of this.unsent.splice(0)) handle.write(request);
      this.readNext(handle);
    });
  }

  /** The condvar croaks with an error of the server, or of the connection. */
  command(name: string, ...args: (string | number | Buffer)[]): Condvar<Reply> {
    const reply = condvar<Reply>();
    const { handle, failure } = this;
    if (failure !== null) {
      reply.croak(failure);
      return reply;
    }
    const request = encode([name, ...args]);
    this.waiting.push(reply);
    if (handle === null) this.unsent.push(request);
    else handle.ref().write(request);
    return reply;
  }

  /** Fails the commands that are under way, and all later ones. */
  close(cause: Error = new Error('The client has been closed')): void {
    this.failure ??= cause;
    this.connecting.abort();
    this.handle?.destroy();
    for (const reply of this.waiting.splice(0)) reply.croak(this.failure);
  }

  private readNext(handle: Handle): void {
    // An idle client holds nothing open.
    if (this.waiting.length === 0) handle.unref();
    this.readReply(handle, (value) => {
      const reply = this.waiting.shift();
      // First, since the caller's callback may throw, or block for another reply.
      this.readNext(handle);
      if (value instanceof Error) reply?.croak(value);
      else reply?.send(value);
    });
  }

  private readReply(handle: Handle, onReply: (reply: Reply) => void): void {
    handle.readLine(
      this.orClose((line) => {
        const [kind, text] = [line[0], line.slice(1)];
        const number = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
        if (kind === '+') onReply(text);
        else if (kind === '-') onReply(Object.assign(new Error(text), { code: text.split(' ')[0] }));
        else if (!':$*'.includes(kind) || Number.isNaN(number))
          this.close(new Error('The server does not speak RESP2'));
        else if (kind === ':') onReply(Number.isSafeInteger(number) ? number : BigInt(text));
        else if (number < 0) onReply(null);
        else if (kind === '$') this.readBytes(handle, number, onReply);
        else this.readList(handle, number, [], onReply);
      }),
    );
  }

  private readBytes(handle: Handle, size: number, onReply: (reply: Reply) => void): void {
    try {
      handle.readChunk(
        size + CRLF.length,
        this.orClose((bytes) => onReply(bytes.subarray(0, size))),
      );
    } catch (tooLarge) {
      this.close(tooLarge as Error);
    }
  }

  private readList(handle: Handle, size: number, list: Reply[], onReply: (reply: Reply) => void): void {
    if (list.length === size) {
      onReply(list);
      return;
    }
    this.readReply(handle, (item) => {
      list.push(item);
      this.readList(handle, size, list, onReply);
    });
  }

  /** Makes the callback of a read that must succeed. */
  private orClose<T>(onValue: (value: T) => void): (error: Error | null, value: T | null) => void {
    return (error, value) => {
      if (error !== null || value === null) this.close(error ?? new Error('The server has closed the connection'));
      else onValue(value);
    };
  }
}

function show(reply: Reply): string {
  return Array.isArray(reply) ? reply.map(show).join('\n') : String(reply);
}

async function main(argv: string[]): Promise<void> {
  const isAwaiting = argv[0] === '--await';
  const [port, name, ...args] = argv.slice(Number(isAwaiting));
  if (name === undefined) throw new Error('Usage: redis.js [--await] PORT COMMAND [ARGUMENT...]');
  const reply = new Redis({ host: 'localhost', port: Number(port) }).command(name, ...args);
  console.log(show(isAwaiting ? await reply : reply.recv()));
}

if (require.main === module) {
  main(process.argv.slice(2)).catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}
