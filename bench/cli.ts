#!/usr/bin/env node
import { accessSync, constants, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { contendersNamed } from './contenders/index.js';
import { DEFAULT_ROUNDS, type Options, parseOptions, USAGE } from './harness/options.js';
import { judge, judgeRuns, type Report, type Result } from './harness/results.js';
import { measure } from './harness/rounds.js';
import { checkAddable, loadResults, saveResult } from './harness/saved.js';
import { describeMachine, descriptorLimit, messageOf, runMain } from './harness/system.js';
import { TimeLeft, usualSeconds } from './harness/time-left.js';
import type { Workload } from './harness/types.js';
import { drawChart } from './report/chart.js';
import { replaceFigures } from './report/markdown.js';
import { summaryOf } from './report/tables.js';
import { clearProgress, formatResult, showProgress } from './report/terminal.js';

const USAGE_ERROR = 2;

function checkWritable(option: string, file: string): void {
  const existing = statSync(file, { throwIfNoEntry: false });
  if (file === '' || existing?.isDirectory()) throw new RangeError(`--${option} must name a file`);
  accessSync(existing ? file : path.dirname(file), constants.W_OK);
}

/** A file that cannot be used is refused now, not after minutes of measuring. */
function prepare(): { options: Options; report: Report; saved: Report } {
  try {
    const options = parseOptions(process.argv.slice(2));
    const { svg, markdown, results, isQuick } = options;
    const report: Report = { machine: describeMachine(), quick: isQuick, workloads: [] };
    if (svg !== undefined) checkWritable('svg', svg);
    if (results !== undefined) checkWritable('results', results);
    for (const file of markdown) {
      checkWritable('markdown', file);
      replaceFigures(readFileSync(file, 'utf8'), report);
    }
    const saved = results === undefined ? report : loadResults(results, report);
    if (options.isAdding) checkAddable(saved, options.workloads);
    return { options, report, saved };
  } catch (error) {
    process.exitCode = USAGE_ERROR;
    throw new Error(`${messageOf(error)}\nTry --help.`);
  }
}

async function* runWorkloads({ workloads, rounds, runs, isQuick }: Options): AsyncGenerator<Result> {
  const common = { isQuick, descriptorLimit: descriptorLimit() };
  const roundsOf = (workload: Workload) => rounds ?? workload.rounds ?? DEFAULT_ROUNDS;
  const secondsOf = (workload: Workload) => usualSeconds(workload, roundsOf(workload));
  const timeLeft = new TimeLeft(runs * workloads.reduce((sum, workload) => sum + secondsOf(workload), 0));
  for (const workload of workloads) {
    const seconds = secondsOf(workload);
    const onProgress = (text: string, share: number) => showProgress(`${text} (${timeLeft.describe(share * seconds)})`);
    const options = { ...common, rounds: roundsOf(workload), onProgress };
    const results: Result[] = [];
    for (let run = 0; run < runs; run++) {
      const measurement = await measure(workload, contendersNamed(workload.contenders), options).finally(clearProgress);
      results.push(judge(workload, measurement));
      timeLeft.finish(seconds);
    }
    yield judgeRuns(workload, results);
  }
}

function publish({ svg, markdown }: Options, report: Report): void {
  if (svg) writeFileSync(svg, drawChart(report));
  for (const file of markdown) writeFileSync(file, replaceFigures(readFileSync(file, 'utf8'), report));
}

runMain(async () => {
  const { options, report, saved } = prepare();
  if (options.isHelp) return console.log(USAGE);
  for await (const result of runWorkloads(options)) {
    report.workloads.push(result);
    if (!options.isJson) console.log(formatResult(result));
    if (options.results === undefined) continue;
    saveResult(options.results, saved, result, options.isAdding);
    publish(options, saved);
  }
  console.log(options.isJson ? JSON.stringify(report, null, 2) : summaryOf(report));
  publish(options, saved);
});
