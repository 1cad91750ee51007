// Builds elements. A string always becomes a text node, so stored text is never markup.

import { sentence } from "./format.js";

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | undefined>} [attributes] false leaves one out
 * @param {(Child | Child[])[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === true) element.setAttribute(name, "");
    else if (typeof value === "string") element.setAttribute(name, value);
  }
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {(Child | Child[])[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat()) if (child) element.append(child);
}

let lastId = 0;
export const newId = () => `id-${++lastId}`;

/**
 * @param {string} text
 * @param {() => unknown} action
 * @param {Record<string, string | boolean>} [attributes]
 */
export function button(text, action, attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", action);
  return element;
}

/**
 * @param {string} text
 * @param {"" | "good" | "warn" | "bad" | "plain"} [tone]
 * @param {string} [title]
 */
export const mark = (text, tone = "", title) => h("span", { class: `mark ${tone}`, title }, text);

/** @param {(Child | Child[])[]} children */
export const quiet = (...children) => h("p", { class: "quiet" }, ...children);

/**
 * @param {string} title
 * @param {(Child | Child[])[]} children
 */
export function card(title, ...children) {
  const heading = h("h2", { id: newId() }, title);
  return h("section", { class: "card", "aria-labelledby": heading.id }, heading, ...children);
}

/**
 * @param {object} parts
 * @param {string} parts.title
 * @param {Child} [parts.above]
 * @param {Child | Child[]} [parts.below]
 * @param {Child | Child[]} [parts.actions]
 */
export function pageHeading({ title, above, below, actions }) {
  return h(
    "div",
    { class: "heading" },
    h("div", {}, above, h("h1", {}, title), h("div", { class: "marks quiet" }, below)),
    h("div", { class: "buttons" }, actions),
  );
}

/**
 * @param {string} label
 * @param {string[]} headings
 * @param {(Child | Child[])[][]} rows
 */
export function table(label, headings, rows) {
  const head = headings.map((text) => h("th", { scope: "col" }, text));
  // On a phone the headings are out of sight, and each cell shows its own.
  const cell = (/** @type {Child | Child[]} */ content, /** @type {number} */ column) =>
    h("td", { "data-heading": headings[column] }, content);
  const body = rows.map((cells) => h("tr", {}, cells.map(cell)));
  const parts = [h("thead", {}, h("tr", {}, head)), h("tbody", {}, body)];
  return h("div", { class: "table" }, h("table", { "aria-label": label }, parts));
}

/** @param {unknown} error */
export function fault(error) {
  const message = error instanceof Error ? error.message : String(error);
  return h("p", { class: "fault", role: "alert" }, sentence(message));
}

/** @param {Record<string, string> | null} warnings the server's, by topic */
export function warningList(warnings) {
  return Object.entries(warnings ?? {}).map(([topic, text]) => {
    // Alone, this one would read as if the client itself were overridden.
    const subject = topic === "overridden_scopes" ? "some of its scopes are " : "";
    return h("p", { class: "warning" }, sentence(subject + text));
  });
}

let noticeTimer = 0;

/** @param {string} text what has just been done; screen readers speak it */
export function notify(text) {
  const notice = /** @type {HTMLElement} */ (document.getElementById("notice"));
  notice.textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => notice.replaceChildren(), 5000);
}
