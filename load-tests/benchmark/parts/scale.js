// The same active clients in a small and in a large catalog.

import { number } from "../report.js";
import { startScopemint } from "../servers.js";
import { ratios } from "../statistics.js";
import { measure } from "../wrk.js";

/** @param {import("../bench.js").Bench} bench */
export async function scale(bench) {
  const [few, many] = [bench.sizeOf("small"), bench.sizeOf("large")];
  const name = `${number(many.scopes)} scopes`;
  // Seeded now, or it would come between the two runs of the first round.
  await bench.database("large");

  const ready = { small: /** @type {number[]} */ ([]), large: /** @type {number[]} */ ([]) };
  /** @param {"small" | "large"} catalog */
  async function startAndMeasure(catalog) {
    const node = await startScopemint(bench, catalog);
    ready[catalog].push(node.readyAfter);
    await bench.warmUp(node);
    const run = await measure(bench, node, bench.warm);
    await bench.stopServers();
    return run;
  }
  const [small, large] = await bench.compare({
    [`${few.scopes} scopes`]: () => startAndMeasure("small"),
    [name]: () => startAndMeasure("large"),
  });

  const { results } = bench;
  const speed = `${name} and ${number(many.clients)} clients against ${few.scopes} scopes`;
  results.addFigure(speed, "ratio", ratios(large, small), { atLeast: 0.95 });
  results.addFigure(`Time to ready, ${name}`, "ms", ready.large, { under: 2000 });
  results.addFigure(`Time to ready, ${few.scopes} scopes`, "ms", ready.small);
  const peak = Math.max(...large.map((run) => run.memory));
  results.addFigure(`Peak memory, ${name}`, "MB", [peak], { under: 150 });
}
