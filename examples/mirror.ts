// Keeps local copies of URLs fresh. A failed download leaves the old copy.
//
//   node dist/examples/mirror.js DIRECTORY SECONDS URL...
import { createHash } from 'node:crypto';
import { access, mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { periodic } from 'node-ev';
import { timer } from 'node-ev/anyevent';

const MAX_DOWNLOADS = 3;
const TIMEOUT_SECONDS = 300;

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

/** A reader sees the old content or the new, never a part. */
async function replaceFile(file: string, content: string | AsyncIterable<Uint8Array>): Promise<void> {
  const partial = `${file}.part`;
  try {
    await writeFile(partial, content, { flush: true });
    await rename(partial, file);
  } finally {
    await rm(partial, { force: true });
  }
}

/** The headers that ask for a body only if it differs from our copy; none if we have no copy. */
async function conditionsFor(file: string): Promise<Record<string, string>> {
  try {
    await access(file);
    return JSON.parse(await readFile(`${file}.conditions`, 'utf8'));
  } catch {
    return {};
  }
}

async function refresh(url: string, signal: AbortSignal): Promise<string> {
  const file = fileOf(url);
  const { status, headers, body } = await fetch(url, { headers: await conditionsFor(file), signal });
  if (status === 304) return 'unchanged';
  if (status !== 200) throw new Error(`status ${status}`);
  await mkdir(directory, { recursive: true });
  await replaceFile(file, body ?? '');
  const conditions = {
    'if-none-match': headers.get('etag') ?? undefined,
    'if-modified-since': headers.get('last-modified') ?? undefined,
  };
  await replaceFile(`${file}.conditions`, JSON.stringify(conditions));
  return `saved as ${file}`;
}

const waiting = new Set<string>();
const downloading = new Set<string>();

async function download(url: string): Promise<void> {
  waiting.delete(url);
  downloading.add(url);
  const request = new AbortController();
  const timeout = timer({ after: TIMEOUT_SECONDS, cb: () => request.abort() });
  console.log(url, await refresh(url, request.signal).catch((error) => `failed: ${error.message}`));
  timeout.cancel();
  // Frees the connection of a body that was not read.
  request.abort();
  downloading.delete(url);
  startDownloads();
}

function startDownloads(): void {
  for (const url of waiting) if (downloading.size < MAX_DOWNLOADS) void download(url);
}

function refreshAll(): void {
  for (const url of urls) if (!downloading.has(url)) waiting.add(url);
  startDownloads();
}

// By the wall clock: with 3600, on the hour, whenever the program was started.
periodic(0, interval, null, refreshAll);
refreshAll();
