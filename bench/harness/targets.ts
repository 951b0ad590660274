import type { Medians, Target } from './types.js';

export const BOTH_MODES = ['ev-blocking', 'ev-attached'];

/** How many times as fast as the best of `peers`. Unknown unless all of them were measured. */
export function speedUp(medians: Medians, contender: string, peers: string[]): number | undefined {
  const [own, ...others] = [contender, ...peers].map((name) => medians(name) ?? Number.NaN);
  const ratio = Math.min(...others) / own;
  return Number.isFinite(ratio) ? ratio : undefined;
}

export function timesAsFast(factor: number, what: string, peers: string[], contenders = BOTH_MODES): Target {
  return {
    text: `at least ${factor}x ${what}`,
    unit: 'x',
    contenders,
    figure: (medians, contender) => speedUp(medians, contender, peers),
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
    figure: (medians, contender) => speedUp(medians, 'c', [contender]),
    isMet: (figure) => figure <= factor,
  };
}

export function atMost(limit: number, metric: string, text: string, contenders = BOTH_MODES): Target {
  return {
    text,
    unit: '',
    contenders,
    figure: (medians, contender) => medians(contender, metric),
    isMet: (figure) => figure <= limit,
  };
}
