// Runs a k6 script under Node: its set-up, one iteration of each scenario, and its teardown.
// It prints the checks as JSON, and fails if one does. Thresholds and rates are not applied.
// Usage: node run.js SCRIPT

import { readFileSync } from "node:fs";
import { register } from "node:module";
import { pathToFileURL } from "node:url";
import { checks } from "./k6.js";

register("./resolve.js", import.meta.url);
const open = (/** @type {string} */ path) => readFileSync(path, "utf8");
Object.assign(globalThis, { __ENV: process.env, __VU: 1, __ITER: 0, open });

const script = await import(pathToFileURL(process.argv[2]).href);
// k6 hands the set-up's result on as JSON.
const data = JSON.stringify(script.setup());
try {
  for (const { exec = "default" } of Object.values(script.options.scenarios)) {
    script[exec](JSON.parse(data));
  }
} finally {
  script.teardown(JSON.parse(data));
}

console.log(JSON.stringify({ ...checks, thresholds: script.options.thresholds }));
if (checks.failed.length > 0) process.exitCode = 1;
