import { quantile } from './statistics.js';
import type { Figures, Target } from './types.js';

export const BOTH_MODES = ['ev-blocking', 'ev-attached'];
export const BATCHES = ['ev-batch', 'ev-batch-plain'];
export const NODE_VARIANTS = ['node', 'node-onread'];
export const REGISTERED = ['ev-register'];
export const APP_CONTENDERS = [...REGISTERED, 'cork-app', 'node-app', 'bun-app'];

/** The median of the ratios within each round, which a slow spell of the machine moves less than a ratio of medians. */
export function ratio(figures: Figures, above: string, below: string, metric?: string): number | undefined {
  const [tops, bottoms] = [above, below].map((name) => figures(name, metric)?.samples);
  if (tops === undefined || bottoms === undefined) return undefined;
  const ratios = tops.map((top, round) => top / bottoms[round]);
  return quantile(ratios, 0.5);
}

/** How many times as fast as the best of `peers`. Unknown unless all of them were measured. */
export function speedUp(figures: Figures, contender: string, peers: string[]): number | undefined {
  const least = Math.min(...peers.map((peer) => ratio(figures, peer, contender) ?? Number.NaN));
  return Number.isFinite(least) ? least : undefined;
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

/** Its time, as a multiple of the best of `peers`. */
export function closeToC(factor: number, contenders = BOTH_MODES, peers = ['c']): Target {
  return {
    text: `within ${factor}x of ${peers.length > 1 ? 'the best C' : 'C'}`,
    unit: 'x',
    contenders,
    figure(figures, contender) {
      const speed = speedUp(figures, contender, peers);
      return speed && 1 / speed;
    },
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
  const figure: Target['figure'] = (figures, contender) => ratio(figures, contender, peer, metric);
  return { ...atMost(limit, metric, text, contenders), unit: 'x', figure };
}

/** Judged by the worst round, so that a median cannot hide it. */
export function never(metric: string): Target {
  return { ...atMost(0, metric, `never ${metric}`), figure: (figures, contender) => figures(contender, metric)?.max };
}
