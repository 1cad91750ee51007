// Runs wrk, and refuses a run whose answers are not what they should be.

import { execFile } from "node:child_process";
import { rm } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { watchSteal } from "./machine.js";
import { verify } from "./requests.js";

/**
 * @typedef {import("./bench.js").Bench} Bench
 * @typedef {import("./requests.js").Load} Load
 * @typedef {import("./servers.js").Server} Server
 * @typedef {Awaited<ReturnType<typeof measure>>} Run
 *
 * @typedef {object} Summary
 * @property {number} answers
 * @property {number} seconds
 * @property {number} p50 milliseconds
 * @property {number} p99 milliseconds
 * @property {number} refused answers with a status of 400 or more
 * @property {number} broken socket errors and timeouts
 */

export const CONNECTIONS = 32;
const SCRIPT = fileURLToPath(new URL("requests.lua", import.meta.url));

/** Rises across runs, so that no round finds the values of an earlier one in a cache. */
let nextNumber = 0;

/**
 * One run in which every request must get a token.
 *
 * @param {Bench} bench
 * @param {Server} server
 * @param {Load} load
 * @param {number} [seconds]
 */
export async function measure(bench, server, load, seconds = bench.options.seconds) {
  const cpuBefore = server.process.cpuSeconds();
  const steal = watchSteal();
  const check = async () => {
    await sleep(Math.min(seconds, 1) * 250);
    for (const sample of load.samples) await (load.check ?? verify)(server, sample);
  };
  const [summary] = await Promise.all([wrk(bench, server, load, seconds), check()]);
  const { answers, refused, broken, p50, p99 } = summary;
  if (answers === 0 || refused > 0 || broken > 0) {
    throw new Error(`a run had ${answers} answers, ${refused} refusals, ${broken} socket errors`);
  }
  const cpu = (server.process.cpuSeconds() - cpuBefore) / summary.seconds;
  const memory = server.process.peakMemory();
  return { rate: answers / summary.seconds, p50, p99, cpu, stolen: steal(), memory };
}

/**
 * @param {Bench} bench
 * @param {Server} server
 * @param {Load} load
 * @param {number} seconds
 * @returns {Promise<Summary>}
 */
export async function wrk(bench, server, load, seconds) {
  const { mode, requests, path = "/oauth/token", connections = CONNECTIONS } = load;
  const lines = requests.map(
    ({ authorization, body, dpop = "" }) => `${authorization}\t${dpop}\t${body}\n`,
  );
  const file = await bench.write("requests.tsv", lines.join(""));
  const flags = [
    "-t1",
    `-c${connections}`,
    `-d${Math.ceil(seconds)}s`,
    "--timeout",
    "15s",
    "-s",
    SCRIPT,
  ];
  const rest = [server.url + path, "--", file, mode, connections, nextNumber, seconds];
  const { stdout } = await promisify(execFile)("wrk", [...flags, ...rest.map(String)], {
    timeout: Math.ceil(seconds + 60) * 1000,
    signal: bench.signal,
  });
  await rm(file);
  const summary = JSON.parse(stdout.slice(stdout.lastIndexOf("{")));
  if (mode === "unique") nextNumber += summary.answers + 2 * CONNECTIONS;
  return summary;
}
