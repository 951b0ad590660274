#!/usr/bin/env node
import { accessSync, constants, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { contendersNamed } from './contenders/index.js';
import { DEFAULT_ROUNDS, type Options, parseOptions, USAGE } from './harness/options.js';
import { judge, type Report } from './harness/results.js';
import { measure } from './harness/rounds.js';
import { describeMachine, descriptorLimit, messageOf, runMain } from './harness/system.js';
import { drawChart } from './report/chart.js';
import { formatMarkdown, replaceFigures } from './report/markdown.js';
import { summaryOf } from './report/tables.js';
import { clearProgress, formatResult, showProgress } from './report/terminal.js';

const USAGE_ERROR = 2;

function checkWritable(option: string, file: string): void {
  const existing = statSync(file, { throwIfNoEntry: false });
  if (file === '' || existing?.isDirectory()) throw new RangeError(`--${option} must name a file`);
  accessSync(existing ? file : path.dirname(file), constants.W_OK);
}

/** A file that cannot be written is refused now, not after minutes of measuring. */
function readOptions(): Options {
  try {
    const options = parseOptions(process.argv.slice(2));
    if (options.svg !== undefined) checkWritable('svg', options.svg);
    if (options.markdown !== undefined) {
      checkWritable('markdown', options.markdown);
      replaceFigures(readFileSync(options.markdown, 'utf8'), '');
    }
    return options;
  } catch (error) {
    process.exitCode = USAGE_ERROR;
    throw new Error(`${messageOf(error)}\nTry --help.`);
  }
}

async function runWorkloads({ workloads, rounds, isQuick, isJson }: Options): Promise<Report> {
  const report: Report = { machine: describeMachine(), quick: isQuick, workloads: [] };
  const common = { isQuick, descriptorLimit: descriptorLimit(), onProgress: showProgress };
  for (const workload of workloads) {
    const options = { ...common, rounds: rounds ?? workload.rounds ?? DEFAULT_ROUNDS };
    const measurement = await measure(workload, contendersNamed(workload.contenders), options).finally(clearProgress);
    const result = judge(workload, measurement);
    report.workloads.push(result);
    if (!isJson) console.log(formatResult(result));
  }
  return report;
}

runMain(async () => {
  const options = readOptions();
  if (options.isHelp) return console.log(USAGE);
  const report = await runWorkloads(options);
  console.log(options.isJson ? JSON.stringify(report, null, 2) : summaryOf(report));
  const { svg, markdown } = options;
  if (svg) writeFileSync(svg, drawChart(report));
  if (markdown) writeFileSync(markdown, replaceFigures(readFileSync(markdown, 'utf8'), formatMarkdown(report)));
});
