// Warm client credentials against the floor and oidc-provider, with one key and the same requests.

import { FINE_SLICES } from "../bench.js";
import { newKey, startFloor, startOidcProvider, startScopemint } from "../servers.js";
import { ratios } from "../statistics.js";
import { measure } from "../wrk.js";

/** Against the batched floor, which does all that Scopemint does to serve many requests at once. */
const TARGETS = /** @type {const} */ ([
  ["ES256", 0.9],
  ["EdDSA", 0.9],
  ["RS256", 0.95],
]);

/** @param {import("../bench.js").Bench} bench */
export async function algorithms(bench) {
  for (const [algorithm, atLeast] of TARGETS) {
    const key = await newKey(bench, algorithm);
    const floor = await startFloor(bench, key, "plain");
    const batched = await startFloor(bench, key, "batched");
    const node = await startScopemint(bench, "small", key);
    const provider = await startOidcProvider(bench, key);
    await bench.warmUp(floor);
    await bench.warmUp(batched);
    await bench.warmUp(node);
    await bench.warmUp(provider, 5);

    const [leastBatched, least, ours, theirs] = await bench.compare(
      {
        [`${algorithm}, batched floor`]: (seconds) => measure(bench, batched, bench.warm, seconds),
        [`${algorithm}, floor`]: (seconds) => measure(bench, floor, bench.warm, seconds),
        [`${algorithm}, Scopemint`]: (seconds) => measure(bench, node, bench.warm, seconds),
        [`${algorithm}, oidc-provider`]: (seconds) => measure(bench, provider, bench.warm, seconds),
      },
      FINE_SLICES,
    );
    const { results } = bench;
    results.addFigure(`${algorithm} against the floor`, "ratio", ratios(ours, least));
    results.addFigure(
      `${algorithm} against the batched floor`,
      "ratio",
      ratios(ours, leastBatched),
      { atLeast },
    );
    results.addFigure(`${algorithm} against oidc-provider`, "ratio", ratios(ours, theirs));
    await bench.stopServers();
  }
}
