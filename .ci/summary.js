// Prints the end of a CI run. Argument: the list of steps that .ci/run wrote.
const fs = require('node:fs');

function readStep(line) {
  const [status, seconds, file, command] = line.split('\t');
  const report = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : {};
  const { numPassedTests: passed = 0, numFailedTests = 0, numPendingTests: skipped = 0 } = report;
  // A step that failed without a failed test, such as a linter, counts as one.
  const failed = Math.max(numFailedTests, status === '0' ? 0 : 1);
  return { command, seconds, passed, failed, skipped };
}

const steps = fs.readFileSync(process.argv[2], 'utf8').trim().split('\n').map(readStep);
const total = (field) => steps.reduce((sum, step) => sum + step[field], 0);

for (const { command, seconds, failed } of steps) {
  console.log(`${failed > 0 ? 'FAILED' : 'ok    '} ${seconds.padStart(4)} s  ${command}`);
}
console.log(`${total('skipped')} tests skipped`);
console.log(`${total('passed')} passed, ${total('failed')} failed`);
process.exitCode = total('failed') > 0 || total('passed') === 0 ? 1 : 0;
