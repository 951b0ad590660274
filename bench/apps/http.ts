// Like all programs in this directory, it knows nothing of node-ev.
import { createServer, type RequestListener } from 'node:http';
import { createServer as createSecureServer } from 'node:https';

const hello: RequestListener = (_request, response) => response.end('Hello, world\n');

export const helloServer = () => createServer(hello);

export const secureServer = (pem: string) => createSecureServer({ key: pem, cert: pem }, hello);

/** Takes an upload, and answers with `bytes` of its own. */
export function bulkServer(bytes: number) {
  const body = Buffer.alloc(bytes, 'y');
  return createServer((request, response) => request.resume().on('end', () => response.end(body)));
}

/** Answers with a string of this length. */
export function textServer(length: number) {
  const body = Buffer.alloc(length, 'y').toString();
  return createServer((_request, response) => response.end(body));
}
