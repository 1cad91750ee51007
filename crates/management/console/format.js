// Durations, times and counts as people read and type them.

/** @type {[string, number][]} */
const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
];

/** @param {number} seconds @returns {string} exact, such as "1 h 30 min" */
export function duration(seconds) {
  const parts = [];
  for (const [unit, size] of UNITS) {
    if (seconds >= size) parts.push(`${Math.floor(seconds / size)} ${unit}`);
    seconds %= size;
  }
  return parts.join(" ") || "0 s";
}

/** @param {string} text seconds, or what `duration` writes @returns {number} seconds */
export function parseDuration(text) {
  let seconds = 0;
  const terms = /\s*(\d+)\s*(days?|d|hours?|h|minutes?|min|m|seconds?|s|$)/gy;
  const rest = text.replace(terms, (_, number, unit) => {
    seconds += Number(number) * (UNITS.find(([name]) => name[0] === unit[0])?.[1] ?? 1);
    return "";
  });
  if (rest) throw new Error("write seconds, or a duration such as 15 min, 2 h or 30 d");
  if (seconds > 0xffff_ffff) throw new Error("the longest is 4,294,967,295 seconds");
  return seconds;
}

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** @param {number} epochSeconds */
export function moment(epochSeconds) {
  const date = new Date(epochSeconds * 1000);
  return Number.isNaN(date.getTime()) ? String(epochSeconds) : TIME.format(date);
}

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

/** @param {number} epochSeconds */
export const day = (epochSeconds) => DAY.format(epochSeconds * 1000);

/** @param {number} number @param {string} noun */
export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/**
 * A message may begin with a case-sensitive name, so only a plain word gets a capital.
 *
 * @param {string} text
 */
export const sentence = (text) =>
  text.replace(/^(?!openid)[a-z](?=[a-z]*,? )/, (c) => c.toUpperCase());

/**
 * @param {unknown} value
 * @param {string} [field] its name, which tells what a number means
 * @returns {string} a stored value, for a table of changes
 */
export function shown(value, field = "") {
  if (value == null) return "none";
  if (typeof value === "number" && field.endsWith("_at")) return moment(value);
  if (typeof value === "number" && /_(ttl|live|lifetime)$/.test(field)) return duration(value);
  if (Array.isArray(value)) return value.join(", ") || "none";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** @param {unknown} a @param {unknown} b */
export const isSame = (a, b) => JSON.stringify(a ?? null) === JSON.stringify(b ?? null);
