// The floor of the requests that need the database: one durable, prepared write.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { watchSteal } from "./machine.js";
import { connectionOf, psql } from "./seed.js";

/**
 * @param {import("./bench.js").Bench} bench
 * @param {string} url of a database
 */
export async function durableWrites(bench, url) {
  await psql(url, "CREATE TABLE floor (hash bytea PRIMARY KEY, expires_at bigint)");
  const script = await bench.write(
    "write.sql",
    "INSERT INTO floor VALUES (sha256(gen_random_uuid()::text::bytea), 1)\n",
  );
  const { address, env } = connectionOf(url);

  /**
   * @param {number} connections
   * @param {number} seconds
   * @returns {Promise<import("./wrk.js").Run>} with the mean latency as its p50
   */
  return async function run(connections, seconds) {
    const flags = [
      "--no-vacuum",
      "--protocol=prepared",
      `--client=${connections}`,
      `--time=${seconds}`,
    ];
    const steal = watchSteal();
    const { stdout } = await promisify(execFile)("pgbench", [...flags, "--file", script, address], {
      env,
      timeout: (seconds + 60) * 1000,
      signal: bench.signal,
    });
    const [rate, p50] = [/tps = ([\d.]+)/, /latency average = ([\d.]+)/].map((pattern) =>
      Number(pattern.exec(stdout)?.[1]),
    );
    if (!(rate > 0)) throw new Error(`pgbench gave no rate: ${stdout}`);
    return { rate, p50, p99: NaN, cpu: NaN, stolen: steal(), memory: NaN };
  };
}
