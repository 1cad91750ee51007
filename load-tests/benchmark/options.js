// The benchmark's command line.

import { parseArgs } from "node:util";

/** Those that write much come last, so that no vacuum of their rows disturbs another. */
const PARTS = /** @type {const} */ ([
  "algorithms",
  "scale",
  "features",
  "usage",
  "rules",
  "agents",
  "floods",
  "propagation",
  "management",
  "cold",
  "database",
]);

/** `samples` counts the single operations that are timed, and `once` the one-use requests. */
const FULL = { scopes: 1_000_000, clients: 100_000, active: 1000, samples: 500, once: 20_000 };
const SMALL = { scopes: 10_000, clients: 1000, active: 100, samples: 20, once: 500 };

export const USAGE = `Usage: node load-tests/benchmark.js [OPTIONS]

  --only NAMES   parts, separated by commas:
                 ${PARTS.join(",")}
  --rounds N     rounds of each comparison (default 15)
  --seconds N    length of one run (default 1)
  --cores A,B    the core of the servers, and that of everything else (default: the first two)
  --small        a small catalog, for smoke runs
  --json FILE    write every run as JSON
  --chart FILE   write an SVG chart

SCOPEMINT_BIN names a binary to use instead of building one. The floor is examples/floor beside it.`;

/** @typedef {ReturnType<typeof parseOptions>} Options */

/** @param {string[]} args */
export function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      only: { type: "string" },
      rounds: { type: "string" },
      seconds: { type: "string" },
      cores: { type: "string" },
      small: { type: "boolean" },
      json: { type: "string" },
      chart: { type: "string" },
      help: { type: "boolean", short: "h" },
    },
  });
  const names = values.only?.split(",") ?? PARTS;
  const unknown = names.find((name) => !PARTS.some((part) => part === name));
  if (unknown !== undefined) {
    throw new Error(`no part is named "${unknown}"; choose from ${PARTS.join(", ")}`);
  }
  return {
    ...values,
    only: PARTS.filter((part) => names.includes(part)),
    rounds: count("rounds", values.rounds ?? "15", 50),
    seconds: count("seconds", values.seconds ?? "1", 120),
    size: values.small ? SMALL : FULL,
  };
}

/**
 * @param {string} flag
 * @param {string} text
 * @param {number} most
 */
function count(flag, text, most) {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new Error(`--${flag} takes a whole number from 1 to ${most}`);
}
