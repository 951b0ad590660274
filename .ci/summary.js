// Prints the closing line of a CI run. Arguments: how many checks failed, then vitest's JSON reports.
const fs = require('node:fs');

const [failedChecks, ...files] = process.argv.slice(2);
const reports = files.map((file) => JSON.parse(fs.readFileSync(file, 'utf8') || '{}'));
const total = (field) => reports.reduce((sum, report) => sum + (report[field] ?? 0), 0);

const passed = total('numPassedTests');
// A check that failed without a failed test, such as a linter, counts as one.
const failed = Math.max(total('numFailedTests'), Number(failedChecks));
console.log(`${total('numPendingTests')} tests skipped`);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
