// Prints the end of a CI run. Argument: the list of steps that .ci/run wrote.
const fs = require('node:fs');

function readStep(line) {
  const [status, seconds, file, command] = line.split('\t');
  if (status === 'late') return { outcome: 'left out', command, seconds, passed: 0, failed: 0, skipped: 0 };
  const report = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : {};
  const { numPassedTests: passed = 0, numFailedTests = 0, numPendingTests: skipped = 0 } = report;
  // A step that failed without a failed test, such as a linter, counts as one.
  const failed = Math.max(numFailedTests, status === '0' ? 0 : 1);
  return { outcome: failed > 0 ? 'FAILED' : 'ok', command, seconds, passed, failed, skipped };
}

const steps = fs.readFileSync(process.argv[2], 'utf8').trim().split('\n').map(readStep);
const total = (field) => steps.reduce((sum, step) => sum + step[field], 0);

for (const { outcome, seconds, command } of steps) {
  console.log(`${outcome.padEnd(8)} ${seconds.padStart(4)} s  ${command}`);
}
if (steps.some(({ outcome }) => outcome === 'left out')) {
  console.log('This machine had no time for the steps that were left out. `.ci/run --all` runs them too.');
}
console.log(`${total('skipped')} tests skipped`);
console.log(`${total('passed')} passed, ${total('failed')} failed`);
process.exitCode = total('failed') > 0 || total('passed') === 0 ? 1 : 0;
