// The benchmark: `node load-tests/benchmark.js --help`. See docs/load-tests.md.

import { writeFile } from "node:fs/promises";
import { chart } from "./benchmark/chart.js";
import { build, describeMachine, pinDriver, requireTools } from "./benchmark/machine.js";
import { parseOptions, USAGE } from "./benchmark/options.js";
import { markdown } from "./benchmark/report.js";
import { Results } from "./benchmark/results.js";

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await benchmark(options);
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}

/** @param {import("./benchmark/options.js").Options} options */
async function benchmark(options) {
  requireTools();
  // A variable left over from other work must not send the seeds to a real database.
  for (const name of Object.keys(process.env)) {
    if (/^(SCOPEMINT_(ISSUER$|.*__)|PG[A-Z]+$)/.test(name)) delete process.env[name];
  }
  process.env.SCOPEMINT_BIN ||= build();
  const cores = pinDriver(options.cores);
  // Not imported above, because the harness reads SCOPEMINT_BIN as it loads.
  const { Bench } = await import("./benchmark/bench.js");
  const parts = await import("./benchmark/parts/index.js");

  const results = new Results(describeMachine(cores), options);
  const bench = new Bench(options, cores.server, results);
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => bench.close().finally(() => process.exit(130)));
  }
  try {
    await bench.open();
    for (const name of options.only) {
      console.error(`== ${name}`);
      results.part = name;
      await parts[name](bench);
      await bench.stopServers();
    }
  } catch (error) {
    process.stderr.write(bench.lastWords());
    throw error;
  } finally {
    await bench.close();
    // A late failure should not cost the parts that passed.
    if (!results.isEmpty()) console.log(markdown(results));
  }
  if (options.json) await writeFile(options.json, `${JSON.stringify(results, null, 2)}\n`);
  if (options.chart) await writeFile(options.chart, chart(results));
}
