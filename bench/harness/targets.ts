import type { Figures, Target } from './types.js';

export const BOTH_MODES = ['ev-blocking', 'ev-attached'];
export const BATCHES = ['ev-batch', 'ev-batch-plain'];
export const NODE_VARIANTS = ['node', 'node-onread'];

/** How many times as fast as the best of `peers`. Unknown unless all of them were measured. */
export function speedUp(figures: Figures, contender: string, peers: string[]): number | undefined {
  const [own, ...others] = [contender, ...peers].map((name) => figures(name)?.median ?? Number.NaN);
  const ratio = Math.min(...others) / own;
  return Number.isFinite(ratio) ? ratio : undefined;
}

export function timesAsFast(factor: number, what: string, peers: string[], contenders = BOTH_MODES): Target {
  return {
    text: `at least ${factor}x ${what}`,
    unit: 'x',
    contenders,
    figure: (figures, contender) => speedUp(figures, contender, peers),
    isMet: (figure) => figure >= factor,
  };
}

export function aheadOf(what: string, peer: string, contenders = BOTH_MODES): Target {
  return { ...timesAsFast(1, what, [peer], contenders), text: `ahead of ${what}`, isMet: (figure) => figure > 1 };
}

export function closeToC(factor: number): Target {
  return {
    text: `within ${factor}x of C`,
    unit: 'x',
    contenders: BOTH_MODES,
    figure: (figures, contender) => speedUp(figures, 'c', [contender]),
    isMet: (figure) => figure <= factor,
  };
}

export function atMost(limit: number, metric: string, text: string, contenders = BOTH_MODES): Target {
  return {
    text,
    unit: '',
    contenders,
    figure: (figures, contender) => figures(contender, metric)?.median,
    isMet: (figure) => figure <= limit,
  };
}

/** `metric`, as a share of what `peer` has. */
export function shareOf(limit: number, metric: string, peer: string, text: string, contenders: string[]): Target {
  const figure: Target['figure'] = (figures, contender) => {
    const [own, other] = [contender, peer].map((name) => figures(name, metric)?.median);
    return own === undefined || other === undefined ? undefined : own / other;
  };
  return { ...atMost(limit, metric, text, contenders), unit: 'x', figure };
}

/** Judged by the worst round, so that a median cannot hide it. */
export function never(metric: string): Target {
  return { ...atMost(0, metric, `never ${metric}`), figure: (figures, contender) => figures(contender, metric)?.max };
}
