// Clients and server share the process and its loop, so both ends are the contender's.
import type { Numbers, Outcome } from '../harness/types.js';
import { Stopwatch } from './meters.js';
import { afterWarmUp, type Driver, type Task } from './program.js';

export const LOOPBACK = '127.0.0.1';

export interface Tcp<Connection> {
  /** Starts a server that echoes what it reads, and gives its port. */
  listen(): Promise<number>;
  connect(
    port: number,
    onOpen: (connection: Connection) => void,
    onData: (length: number, bytes: Uint8Array) => void,
  ): void;
  write(connection: Connection, bytes: Buffer): void;
  close(connection: Connection): void;
}

/** Every byte of client n's message is n, counting from 1. */
class Client<Connection> {
  echoes = 0;
  checksum = 0;
  onEcho = () => {};
  private readonly api: Tcp<Connection>;
  private readonly message: Buffer;
  private connection!: Connection;
  private received = 0;

  constructor(api: Tcp<Connection>, number: number, messageBytes: number) {
    this.api = api;
    this.message = Buffer.alloc(messageBytes, number);
  }

  connect(port: number, onOpen: () => void): void {
    const open = (connection: Connection) => {
      this.connection = connection;
      onOpen();
    };
    this.api.connect(port, open, (length, bytes) => this.receive(length, bytes));
  }

  send(): void {
    this.received = 0;
    this.api.write(this.connection, this.message);
  }

  close(): void {
    this.api.close(this.connection);
  }

  private receive(length: number, bytes: Uint8Array): void {
    for (let i = 0; i < length; i++) this.checksum += bytes[i];
    this.received += length;
    if (this.received !== this.message.length) return;
    this.echoes++;
    this.onEcho();
  }
}

/** Times `begin` for every client at once, until each has called `finished`. */
async function timeClients<Connection>(
  driver: Driver,
  clients: Client<Connection>[],
  begin: (client: Client<Connection>, finished: () => void) => void,
): Promise<Outcome> {
  const start = (done: () => void) => {
    let busy = clients.length;
    for (const client of clients) {
      client.echoes = 0;
      client.checksum = 0;
      begin(client, () => --busy === 0 && done());
    }
  };
  const watch = await new Stopwatch(1).time('run', () => driver.until(start));
  const sum = (field: 'echoes' | 'checksum') => clients.reduce((total, client) => total + client[field], 0);
  const echoes = sum('echoes');
  return { work: { echoes, checksum: sum('checksum') }, metrics: { each: watch.metrics.total / echoes } };
}

async function echo<Connection>(driver: Driver, api: Tcp<Connection>, parameters: Numbers): Promise<Outcome> {
  const port = await api.listen();
  const clients = Array.from({ length: parameters.connections }, (_, i) => new Client(api, i + 1, parameters.bytes));
  await timeClients(driver, clients, (client, finished) => client.connect(port, finished));
  return afterWarmUp(parameters, (count) =>
    timeClients(driver, clients, (client, finished) => {
      client.onEcho = () => (client.echoes < count ? client.send() : finished());
      client.send();
    }),
  );
}

async function connect<Connection>(driver: Driver, api: Tcp<Connection>, parameters: Numbers): Promise<Outcome> {
  const port = await api.listen();
  return afterWarmUp(parameters, (count) =>
    timeClients(driver, [new Client(api, 1, parameters.bytes)], (client, finished) => {
      const cycle = () => client.connect(port, () => client.send());
      client.onEcho = () => {
        client.close();
        if (client.echoes < count) cycle();
        else finished();
      };
      cycle();
    }),
  );
}

export function tcpTasks<Connection>(driver: Driver, api: Tcp<Connection>): Record<string, Task> {
  return {
    echo: (parameters) => echo(driver, api, parameters),
    connect: (parameters) => connect(driver, api, parameters),
  };
}
