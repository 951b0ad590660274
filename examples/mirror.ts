// Keeps local copies of URLs fresh. A failed download leaves the old copy. It blocks in recv(), so it has no promises.
//
//   node dist/examples/mirror.js DIRECTORY SECONDS URL...
import { createHash } from 'node:crypto';
import { basename, join } from 'node:path';
import { periodic } from 'node-ev';
import { type Condvar, condvar, files, type HttpResponse, httpRequest, log } from 'node-ev/anyevent';

const MAX_DOWNLOADS = 3;
const MAX_REDIRECTS = 5;

const [directory, intervalText, ...urls] = process.argv.slice(2);
const interval = Number(intervalText);
if (urls.length === 0 || !urls.every((url) => URL.canParse(url)) || !(interval > 0)) {
  console.error('Usage: mirror DIRECTORY SECONDS URL...');
  process.exit(2);
}

/** The hash tells apart URLs that end alike. */
function fileOf(url: string): string {
  const hash = createHash('sha256').update(url).digest('hex').slice(0, 12);
  return join(directory, `${hash}-${basename(new URL(url).pathname).slice(-100) || 'index'}`);
}

/** Steps that yield each condvar which they wait for, as an async function awaits. */
type Steps<Result> = Generator<Condvar<unknown>, Result, void>;

function* wait<Value>(pending: Condvar<Value>): Steps<Value> {
  yield pending as Condvar<unknown>;
  return pending.recv();
}

function follow(steps: Steps<void>): void {
  const step = steps.next();
  if (!step.done) step.value.cb = () => follow(steps);
}

/** The headers that ask for a body only if it differs from our copy; none if we have no copy. */
function* conditionsFor(file: string): Steps<Record<string, string>> {
  try {
    yield* wait(files.stat(file));
    return JSON.parse(String(yield* wait(files.load(`${file}.conditions`))));
  } catch {
    return {};
  }
}

function* get(url: string, headers: Record<string, string>, redirects = 0): Steps<HttpResponse> {
  const response = yield* wait(httpRequest(url, { headers }));
  const { location } = response.headers;
  if (location === undefined || ![301, 302, 303, 307, 308].includes(response.status) || redirects === MAX_REDIRECTS)
    return response;
  return yield* get(new URL(location, url).href, headers, redirects + 1);
}

function* refresh(url: string): Steps<string> {
  const file = fileOf(url);
  const { status, headers, body } = yield* get(url, yield* conditionsFor(file));
  if (status === 304) return 'unchanged';
  if (status !== 200) throw new Error(`status ${status}`);
  yield* wait(files.mkdir(directory, { recursive: true }));
  yield* wait(files.save(file, body));
  const conditions = { 'if-none-match': headers.etag, 'if-modified-since': headers['last-modified'] };
  yield* wait(files.save(`${file}.conditions`, JSON.stringify(conditions)));
  return `saved as ${file}`;
}

const waiting = new Set<string>();
const downloading = new Set<string>();

function* download(url: string): Steps<void> {
  waiting.delete(url);
  downloading.add(url);
  try {
    console.log(url, yield* refresh(url));
  } catch (error) {
    console.log(url, `failed: ${(error as Error).message}`);
    log('debug', '%s: %o', url, error);
  }
  downloading.delete(url);
  startDownloads();
}

function startDownloads(): void {
  for (const url of waiting) if (downloading.size < MAX_DOWNLOADS) follow(download(url));
}

function refreshAll(): void {
  for (const url of urls) if (!downloading.has(url)) waiting.add(url);
  startDownloads();
}

// By the wall clock: with 3600, on the hour, whenever the program was started.
periodic(0, interval, null, refreshAll);
refreshAll();
condvar().recv();
