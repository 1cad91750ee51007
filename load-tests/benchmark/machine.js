// What the benchmark needs of the machine: tools, a release build, and two cores.

import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus, loadavg, release, totalmem } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** @typedef {{ server: number, driver: number }} Cores */

export function requireTools() {
  const missing = ["wrk", "psql", "pgbench", "taskset"].filter(
    (tool) => spawnSync(tool, ["--version"]).error,
  );
  if (missing.length > 0) throw new Error(`install ${missing.join(" and ")} first`);
}

/** @returns {string} the path of the release binary */
export function build() {
  const cwd = fileURLToPath(new URL("../..", import.meta.url));
  const targets = ["-p", "scopemint", "--bin", "scopemint", "--example", "floor"];
  execFileSync("cargo", ["build", "--release", "--locked", ...targets], { cwd, stdio: [0, 2, 2] });
  const metadata = execFileSync("cargo", ["metadata", "--format-version=1", "--no-deps"], { cwd });
  return join(JSON.parse(metadata.toString()).target_directory, "release", "scopemint");
}

/**
 * Pins this process. wrk and PostgreSQL descend from it, and so share its core.
 *
 * @param {string} [chosen] the value of `--cores`
 * @returns {Cores}
 */
export function pinDriver(chosen) {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync("/proc/self/status", "utf8"))?.[1];
  const allowed = (list ?? "").split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  const [server, driver] = chosen?.split(",").map(Number) ?? allowed;
  if (server === driver || !allowed.includes(server) || !allowed.includes(driver)) {
    throw new Error(`two different cores are needed, and this process may use ${list}`);
  }
  execFileSync("taskset", ["--all-tasks", "--cpu-list", "--pid", `${driver}`, `${process.pid}`]);
  return { server, driver };
}

/** @returns {() => number} the share of the cores' time that a hypervisor has withheld since */
export function watchSteal() {
  const read = () => readFileSync("/proc/stat", "utf8").split(/\s+/, 9).slice(1).map(Number);
  const before = read();
  return () => {
    const ticks = read().map((now, index) => now - before[index]);
    return ticks[7] / ticks.reduce((sum, each) => sum + each);
  };
}

/** @param {Cores} cores */
export function describeMachine(cores) {
  return (
    `${cpus()[0]?.model}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, ` +
    `Linux ${release()}, Node ${process.version}, load ${loadavg()[0].toFixed(2)} at the start. ` +
    `Servers on core ${cores.server}; wrk, PostgreSQL and the driver on core ${cores.driver}.`
  );
}
