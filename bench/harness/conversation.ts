import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { describeEnding, PROCESS_TIMEOUT_MS } from './system.js';
import type { Command } from './types.js';

/** A program that answers each line of its input with a line, and ends when its input does. */
export class Conversation {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly answers: AsyncIterator<string>;
  private readonly ending: Promise<string>;

  constructor([file, ...args]: Command) {
    const child = spawn(file, args);
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    // A program that has ended is reported by `ask`, with its own last words.
    child.stdin.on('error', () => {});
    this.child = child;
    this.answers = createInterface(child.stdout)[Symbol.asyncIterator]();
    this.ending = new Promise((resolve) => {
      child.once('error', (error) => resolve(error.message));
      child.once('close', (code, signal) =>
        resolve(describeEnding(file, { code, signal, killed: child.killed, stderr })),
      );
    });
  }

  async ask(question = ''): Promise<string> {
    const timeout = setTimeout(() => this.child.kill(), PROCESS_TIMEOUT_MS);
    this.child.stdin.write(`${question}\n`);
    const { done, value } = await this.answers.next();
    clearTimeout(timeout);
    if (done) throw new Error(await this.ending);
    return value;
  }

  async end(): Promise<void> {
    this.child.stdin.end();
    await this.ending;
  }
}
