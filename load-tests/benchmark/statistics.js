/** @param {number[]} values */
export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/**
 * By nearest rank, so it is a value that was seen.
 *
 * @param {number[]} values
 * @param {number} percent
 */
export function percentile(values, percent) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1];
}

/**
 * Runs of one round are close in time, so their ratio cancels most of a machine's drift.
 *
 * @param {{ rate: number }[]} runs
 * @param {{ rate: number }[]} baseline
 */
export function ratios(runs, baseline) {
  return runs.map((run, round) => run.rate / baseline[round].rate);
}

/**
 * @param {() => Promise<unknown>} work
 * @returns {Promise<number>} milliseconds
 */
export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}
