// A prompt whose half-typed line survives the output of background timers.
//
//   node dist/examples/shell.js
import { clearScreenDown, createInterface, moveCursor } from 'node:readline';
import { type Guard, timer } from 'node-ev/anyevent';

const HELP = 'Commands: after SECONDS TEXT, every SECONDS TEXT, stop, quit';

const { stdin: input, stdout: output } = process;
const prompt = createInterface({ input, output, prompt: '> ' });
const timers = new Set<Guard>();

/** Takes the prompt off the screen, prints, and puts it back with the cursor where it was. */
function printAbovePrompt(text: string): void {
  if (prompt.terminal) {
    const { rows, cols } = prompt.getCursorPos();
    moveCursor(output, -cols, -rows);
    clearScreenDown(output);
    // Or readline would go up over the text, to where it remembers a wrapped line to begin.
    Object.assign(prompt, { prevRows: 0 });
  }
  console.log(text);
  prompt.prompt(true);
}

function schedule(after: number, interval: number, text: string): void {
  const guard = timer({
    after,
    interval,
    cb() {
      if (interval === 0) timers.delete(guard);
      printAbovePrompt(text);
    },
  });
  timers.add(guard);
}

function stopTimers(): void {
  for (const guard of timers) guard.cancel();
  timers.clear();
}

prompt.on('line', (line) => {
  const [command, time, ...words] = line.trim().split(/\s+/);
  const seconds = Number(time);
  const hasTime = seconds > 0 && Number.isFinite(seconds);
  if (command === 'quit') return prompt.close();
  if (command === 'after' && hasTime) schedule(seconds, 0, words.join(' '));
  else if (command === 'every' && hasTime) schedule(seconds, seconds, words.join(' '));
  else if (command === 'stop') stopTimers();
  else if (command !== '') console.log(HELP);
  prompt.prompt();
});
prompt.on('close', () => {
  stopTimers();
  prompt.removeAllListeners('line');
});

console.log(HELP);
prompt.prompt();
