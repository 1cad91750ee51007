// Bars that show how long the token and each of its scopes live.

import { h, quiet } from "./dom.js";
import { duration } from "./format.js";

const TICKS = [10, 60, 600, 3600, 6 * 3600, 86_400, 7 * 86_400, 30 * 86_400, 365 * 86_400];

/**
 * @param {import("./explain.js").Explanation} explanation
 * @param {number} age seconds from the grant's first token to the request
 */
export function timeline({ values, expires_in, grant_type }, age) {
  // On a refresh, a scope that has run out is what one has come to see.
  const lives = values
    .filter(({ granted, time_to_live }) => granted || (age > 0 && time_to_live !== null))
    .map(({ value, granted, time_to_live }) => ({ value, granted, end: time_to_live ?? Infinity }))
    .sort((a, b) => a.end - b.end || 0);
  const tokenEnd = age + (expires_in ?? 0);
  const last = Math.max(tokenEnd, ...lives.map(({ end }) => end).filter(Number.isFinite));

  // Two minutes and thirty days must both be readable, which no linear axis allows.
  const scale = (/** @type {number} */ seconds) => Math.log1p(seconds / 20);
  const percent = (/** @type {number} */ seconds) =>
    Math.min(100, (85 * scale(seconds)) / scale(last));
  const ticks = [0];
  for (const tick of TICKS) {
    const hasRoom = percent(tick) - percent(ticks[ticks.length - 1]) > 8;
    if (hasRoom && percent(tick) < 97) ticks.push(tick);
  }

  /** @param {string} style @param {number} start @param {number} end @param {string} [text] */
  function placed(style, start, end, text) {
    const element = h("span", { class: style }, text);
    // The policy forbids style attributes, but not the style object.
    element.style.left = `${percent(start)}%`;
    if (end > start) element.style.width = `${percent(end) - percent(start)}%`;
    return element;
  }

  /** @param {Node} name @param {HTMLElement} bar @param {string} text */
  function row(name, bar, text) {
    const lines = ticks.map((tick) => placed("line", tick, tick));
    const now = age > 0 && placed("line now", age, age);
    const track = h("span", { class: "track", "aria-hidden": "true" }, lines, bar, now);
    return h("li", {}, name, track, h("span", { class: "end" }, text));
  }

  const token = row(
    h("span", {}, "Access token"),
    placed("bar token", age, tokenEnd),
    `after ${duration(tokenEnd)}`,
  );
  const scopes = lives.map(({ value, granted, end }) => {
    const name = h("code", {}, value);
    if (end === Infinity) return row(name, placed("bar endless", 0, end), "never");
    const text = `after ${duration(end)}${granted ? "" : " (dropped)"}`;
    return row(name, placed(granted ? "bar" : "bar ended", 0, end), text);
  });
  const labels = ticks.map((tick) => placed("tick", tick, tick, tick ? duration(tick) : "0"));
  const axis = h("span", { class: "track" }, labels);
  const rows = [token, ...scopes, h("li", { "aria-hidden": "true" }, h("span"), axis)];

  const meaning =
    grant_type === "client_credentials"
      ? "Each new token starts the clock again."
      : "A refresh drops the scopes that have run out, or are about to.";
  const marker = age > 0 && ` The dashed line is the refresh, after ${duration(age)}.`;
  return [
    h("ul", { class: "timeline", "aria-label": "Timeline" }, rows),
    quiet(`Time from the grant's first token, on a logarithmic scale. ${meaning}`, marker),
  ];
}
