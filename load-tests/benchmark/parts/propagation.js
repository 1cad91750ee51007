// From sending an edit to one node until a token of another shows it.

import { ALONE, range } from "../catalog.js";
import { manage } from "../management.js";
import { basicRequest, send } from "../requests.js";
import { startScopemint } from "../servers.js";
import { median, percentile, timed } from "../statistics.js";

const MOST_TRIES = 5000;

/** @param {import("../bench.js").Bench} bench */
export async function propagation(bench) {
  const api = await manage(await startScopemint(bench, "large"));
  const second = await startScopemint(bench, "large");
  const id = await api.scopeId(ALONE);
  const request = basicRequest({ ...bench.clients[0], scopes: [ALONE] });
  // From here on the second node has the old definition cached at every edit.
  await send(second, request);

  /** @param {number} time_to_live */
  async function editAndSee(time_to_live) {
    await api.updateScope(id, { time_to_live });
    const deadline = performance.now() + 10_000;
    for (let tries = 0; tries < MOST_TRIES && performance.now() < deadline; tries++) {
      if ((await send(second, request)).expires_in === time_to_live) return;
    }
    throw new Error("an edit did not reach the second node");
  }
  const delays = [];
  for (const index of range(0, bench.options.size.samples)) {
    delays.push(await timed(() => editAndSee(100 + (index % 100))));
  }

  const name = "An edit reaches a second node";
  bench.results.addFigure(`${name}, p99`, "ms", [percentile(delays, 99)], { under: 50 });
  bench.results.addFigure(`${name}, p50`, "ms", [median(delays)]);
}
