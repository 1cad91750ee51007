// What recording usage costs a warm request.

import { FINE_SLICES } from "../bench.js";
import { newKey, startScopemint } from "../servers.js";
import { measure } from "../wrk.js";

/** @param {import("../bench.js").Bench} bench */
export async function usage(bench) {
  const key = await newKey(bench, "ES256");
  const recording = await startScopemint(bench, "small", key);
  const plain = await startScopemint(bench, "small", key, "usage = { record = false }");
  for (const node of [recording, plain]) await bench.warmUp(node);
  const [on, off] = await bench.compare(
    {
      "Recording usage": (seconds) => measure(bench, recording, bench.warm, seconds),
      "Not recording usage": (seconds) => measure(bench, plain, bench.warm, seconds),
    },
    2 * FINE_SLICES,
  );
  const each = (/** @type {import("../wrk.js").Run} */ run) => run.cpu / run.rate;
  const ratios = on.map((run, round) => each(run) / each(off[round]));
  bench.results.addFigure("Processor time with usage against without", "ratio", ratios, {
    under: 1.03,
  });
}
