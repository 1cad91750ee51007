// The results as Markdown.

/** @typedef {import("./results.js").Figure} Figure */

const DIGITS = { ratio: 3, ms: 1, MB: 1, "a second": 0 };

/** @param {import("./results.js").Results} results */
export function markdown({ machine, method, figures, series }) {
  const targets = table(
    ["Target", "Measured", "Range", "Wanted", "Verdict"],
    figures.flatMap(({ target, ...figure }) => {
      if (!target) return [];
      const wanted = "under" in target ? `under ${target.under}` : `at least ${target.atLeast}`;
      return [[...cells(figure), wanted + unit(figure), figure.isMet ? "met" : "**missed**"]];
    }),
  );
  const runs = table(
    [
      "Run",
      "Answers a second",
      "p50 ms",
      "p99 ms",
      "Server CPU",
      "CPU µs each",
      "Stolen",
      "Peak MB",
    ],
    series.map(({ name, rate, p50, p99, cpu, stolen, memory }) => [
      name,
      number(rate),
      number(p50, 2),
      number(p99, 2),
      Number.isNaN(cpu) ? "" : `${number(cpu * 100)}%`,
      number((cpu / rate) * 1e6),
      `${number(stolen * 100)}%`,
      number(memory, 1),
    ]),
  );
  const others = table(
    ["Also measured", "Measured", "Range"],
    figures.filter((figure) => !figure.target).map(cells),
  );
  const head = `${machine}\nRounds: ${method.rounds}, with runs of ${method.seconds} s.`;
  return [head, targets, runs, others].filter(Boolean).join("\n\n");
}

/**
 * @param {number} value
 * @param {number} [digits]
 */
export function number(value, digits = 0) {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return Number.isNaN(value) ? "" : value.toLocaleString("en-US", options);
}

/** @param {Figure} figure */
function cells(figure) {
  const show = (/** @type {number} */ value) => number(value, DIGITS[figure.unit]);
  const { name, value, values } = figure;
  const range = `${show(Math.min(...values))} to ${show(Math.max(...values))}`;
  return [name, show(value) + unit(figure), values.length > 1 ? range : ""];
}

/** @param {Figure} figure */
function unit(figure) {
  return figure.unit === "ratio" ? "" : ` ${figure.unit}`;
}

/**
 * @param {string[]} head
 * @param {string[][]} rows
 */
function table(head, rows) {
  if (rows.length === 0) return "";
  const rule = head.map((_, column) => (column === 0 ? "---" : "--:"));
  return [head, rule, ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}
