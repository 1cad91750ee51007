// What prefix scopes, edits and an authorizer cost, against the same node when it is warm.

import { setTimeout as sleep } from "node:timers/promises";
import { FINE_SLICES } from "../bench.js";
import { GATED, IN_USE, PREFIX, range } from "../catalog.js";
import { manage } from "../management.js";
import { basicRequest, load, MARK } from "../requests.js";
import { startScopemint } from "../servers.js";
import { ratios } from "../statistics.js";
import { measure } from "../wrk.js";

const EDITS_A_SECOND = 20;

/** @param {import("../bench.js").Bench} bench */
export async function features(bench) {
  const node = await startScopemint(bench, "small");
  const api = await manage(node);
  const ids = /** @type {string[]} */ ([]);
  for (const name of IN_USE) ids.push(await api.scopeId(name));

  const withFifth = (/** @type {string} */ value) =>
    bench.clients.map((client) =>
      basicRequest({ ...client, scopes: client.scopes.with(4, value) }),
    );
  const suffixes = load("unique", withFifth(PREFIX + MARK));
  const gated = load("cycle", withFifth(GATED));

  let edits = 0;
  const editRates = /** @type {number[]} */ ([]);
  /**
   * On a schedule and not one after another, so that a slow edit does not ease the load.
   *
   * @param {number} seconds
   */
  async function edit(seconds) {
    const start = performance.now();
    await Promise.all(
      range(0, Math.round(seconds * EDITS_A_SECOND)).map(async (index) => {
        await sleep(((index + 0.5) * 1000) / EDITS_A_SECOND);
        await api.updateScope(ids[edits++ % ids.length], { description: `Edit ${edits}` });
      }),
    );
    const taken = Math.max(seconds, (performance.now() - start) / 1000);
    editRates.push((seconds * EDITS_A_SECOND) / taken);
  }

  await bench.warmUp(node);
  const [warm, suffixed, edited, authorized] = await bench.compare(
    {
      Warm: (seconds) => measure(bench, node, bench.warm, seconds),
      "A new suffix in every request": (seconds) => measure(bench, node, suffixes, seconds),
      [`${EDITS_A_SECOND} scope edits a second`]: async (seconds) =>
        (await Promise.all([measure(bench, node, bench.warm, seconds), edit(seconds)]))[0],
      "An expression authorizer": (seconds) => measure(bench, node, gated, seconds),
    },
    FINE_SLICES,
  );

  for (const [name, runs, atLeast] of /** @type {const} */ ([
    ["A new suffix in every request", suffixed, 0.9],
    [`${EDITS_A_SECOND} scope edits a second`, edited, 0.9],
    ["An expression authorizer", authorized, 0.8],
  ])) {
    bench.results.addFigure(`${name} against warm`, "ratio", ratios(runs, warm), { atLeast });
  }
  bench.results.addFigure("Edits completed under load", "a second", editRates);
}
