// Requests for which neither the client nor four of its five scopes are cached.

import { client, range } from "../catalog.js";
import { basicRequest, load } from "../requests.js";
import { startScopemint } from "../servers.js";
import { measure } from "../wrk.js";

/** @param {import("../bench.js").Bench} bench */
export async function cold(bench) {
  const { active, once } = bench.options.size;
  const requests = range(active + 1, once).map((number) => basicRequest(client(number, active)));
  await bench.compare({
    async "Cold: every client is new"() {
      const node = await startScopemint(bench, "large");
      // The active clients open the pool's connections, whose cost is not that of a cold cache.
      await bench.warmUp(node);
      const run = await measure(bench, node, load("once", requests));
      await bench.stopServers();
      return run;
    },
  });
}
