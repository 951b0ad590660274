// Handles, servers and certificates that are released when the test that made them ends.
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import net from 'node-ev/net';
import { onTestFinished } from 'vitest';
import { newDirectory } from './resources.mjs';

export const LOOPBACK = '127.0.0.1';

export const HAS_IPV6 = Object.values(os.networkInterfaces()).some((list) => list.some((i) => i.address === '::1'));

export function hasTool(name, flag = '--version') {
  return spawnSync(name, [flag]).error === undefined;
}

export function destroyedAfterTest(stream) {
  onTestFinished(() => void stream.destroy());
  return stream;
}

/** Two handles joined by a socket pair. `options` are those of the first. */
export function newHandlePair(options) {
  const [near, far] = net.socketpair();
  return [destroyedAfterTest(new net.Handle(near, options)), destroyedAfterTest(new net.Handle(far))];
}

export function newServer(onHandle, options = { host: LOOPBACK }) {
  const handles = [];
  const server = net.tcpServer(options, (handle) => {
    handles.push(handle);
    onHandle(handle);
  });
  onTestFinished(() => {
    server.close();
    for (const handle of handles) handle.destroy();
  });
  return server;
}

/** `[client, accepted]` over loopback TCP. `options` are those of the accepted one. */
export async function newTcpPair(options) {
  let server;
  const accepted = new Promise((resolve) => {
    server = newServer(resolve, { host: LOOPBACK, ...options });
  });
  return [destroyedAfterTest(await net.tcpConnect(server.address())), await accepted];
}

/** A loopback port that refuses connections, and that nothing else can take: the local end of a connection. */
export async function newRefusingPort() {
  const [client] = await newTcpPair();
  return client.localPort;
}

/**
 * A loopback port for a server that cannot choose its own. The accepted end of a connection keeps the port until the
 * test ends, so the system gives it to nobody else. A server that names it may listen there, with SO_REUSEADDR.
 */
export async function reservePort() {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  const { port } = server.address();
  destroyedAfterTest(connect(port, LOOPBACK));
  const [accepted] = await once(server, 'connection');
  destroyedAfterTest(accepted);
  server.close();
  return port;
}

/** All that a stream gives until its end. Unlike `for await`, this leaves the writable side open. */
export function readAll(stream) {
  return new Promise((resolve, reject) => {
    const chunks = [];
    stream.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
    stream.on('end', () => resolve(Buffer.concat(chunks)));
  });
}

export async function readText(stream) {
  return (await readAll(stream)).toString();
}

/** Unlike `events.once`, this does not reject on `'error'`. */
export function event(emitter, name) {
  return new Promise((resolve) => emitter.once(name, resolve));
}

/** Lets the loops turn until `condition` holds. */
export async function until(condition) {
  while (!condition()) await new Promise(setImmediate);
}

/** A self-signed certificate for `localhost`; `file` has it too. */
export function newCertificate() {
  const directory = newDirectory();
  const [keyFile, file] = ['key.pem', 'cert.pem'].map((name) => path.join(directory, name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost';
  const output = ['-addext', 'subjectAltName=DNS:localhost', '-keyout', keyFile, '-out', file];
  execFileSync('openssl', [...request.split(' '), ...output], { stdio: 'pipe' });
  return { key: fs.readFileSync(keyFile), cert: fs.readFileSync(file), file };
}
