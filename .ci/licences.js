// Fails unless every Rust and npm dependency can be had under a permissive licence.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

const PERMISSIVE = `0BSD Apache-2.0 BSD-2-Clause BSD-3-Clause BSL-1.0 CC0-1.0 CDLA-Permissive-2.0
  ISC MIT MIT-0 PostgreSQL Python-2.0 Unicode-3.0 Unlicense Zlib`.split(/\s+/);

/**
 * @param {string} expression an SPDX licence expression
 * @returns {boolean}
 */
function isPermissive(expression) {
  const inner = /\(([^()]*)\)/.exec(expression);
  if (inner) return isPermissive(expression.replace(inner[0], isPermissive(inner[1]) ? "MIT" : ""));
  const isListed = (/** @type {string} */ name) =>
    PERMISSIVE.includes(name.replace("WITH LLVM-exception", "").trim());
  return expression.split(/ OR |\//).some((choice) => choice.split(" AND ").every(isListed));
}

/** @typedef {{ name?: string, license?: string | null }} Package */
const metadata = execFileSync("cargo", ["metadata", "--locked", "--format-version", "1"], {
  maxBuffer: 1 << 28,
});
/** @type {Package[]} */
const crates = JSON.parse(metadata.toString()).packages;
/** @type {Record<string, Package>} */
const modules = JSON.parse(readFileSync("package-lock.json", "utf8")).packages;

const all = [...crates, ...Object.entries(modules).map(([name, rest]) => ({ ...rest, name }))];
const refused = all.filter(({ license }) => !isPermissive(license ?? ""));
for (const { name, license } of refused) console.error(`${name}: ${license}`);
console.log(`${all.length - refused.length} of ${all.length} packages are permissive`);
process.exitCode = refused.length > 0 ? 1 : 0;
