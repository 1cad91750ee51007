// Draws a scope between two trees: what implies it above, and what it implies below.

import { fixedScope, configuration, inMemory } from "./catalog.js";
import { button, card, fault, fill, h, mark, quiet } from "./dom.js";
import { scopeLink } from "./links.js";
import { pagedList } from "./list.js";
import { searchBox } from "./search.js";
import { graphql } from "./session.js";

// The bounds of each tree. Every name is a link to a drawing that goes on from there.
const MAX_DEPTH = 4;
const MAX_BRANCHES = 8;
const MAX_NODES = 32;
/** The server lists no more database scopes than this in `implied_by`. */
const MAX_IMPLYING = 1000;

/**
 * @typedef {"implies" | "implied_by"} Direction
 *
 * @typedef {object} Branch
 * @property {string} name
 * @property {Branch[]} branches
 * @property {string[] | null} neighbours all of them, drawn or not; null if there is no such scope
 * @property {boolean} [isRepeat] whether the tree has it in another place, which goes on
 */

/** @param {string} name */
export function implicationsCard(name) {
  const body = h("div", {}, quiet("Loading…"));
  let latest = 0;
  async function refresh() {
    const ticket = ++latest;
    const content = await Promise.all([grow(name, "implied_by"), grow(name, "implies")]).then(
      ([above, below]) => diagram(above, below),
      (error) => [fault(error), button("Try again", refresh)],
    );
    if (ticket === latest) fill(body, content);
  }
  refresh();
  return { element: card("Implications", body), refresh };
}

/**
 * Breadth first, so that the nearest scopes are drawn, with one request for each level.
 *
 * @param {string} name
 * @param {Direction} direction
 */
async function grow(name, direction) {
  /** @type {Branch} */
  const root = { name, branches: [], neighbours: [] };
  const seen = new Set([name]);
  let room = MAX_NODES;
  let level = [root];
  for (let depth = 0; level.length > 0; depth++) {
    const found = await neighboursOf(
      level.map((branch) => branch.name),
      direction,
    );
    for (const [index, branch] of level.entries()) {
      branch.neighbours = found[index];
      const width = depth < MAX_DEPTH ? Math.min(MAX_BRANCHES, room) : 0;
      for (const name of branch.neighbours?.slice(0, width) ?? []) {
        branch.branches.push({ name, branches: [], neighbours: [], isRepeat: seen.has(name) });
        seen.add(name);
        room--;
      }
    }
    level = level.flatMap(({ branches }) => branches.filter(({ isRepeat }) => !isRepeat));
  }
  return root;
}

/** @param {string[]} names @param {Direction} direction @returns {Promise<(string[] | null)[]>} */
async function neighboursOf(names, direction) {
  const types = names.map((_, i) => `$n${i}: String!`);
  const parts = names.map((_, i) => `n${i}: databaseScopeByName(name: $n${i}) { ${direction} }`);
  const variables = Object.fromEntries(names.map((name, i) => [`n${i}`, name]));
  const data = await graphql(`query (${types}) { ${parts} }`, variables);
  return names.map((name, i) => {
    const [stored, fixed] = [data[`n${i}`]?.[direction] ?? null, fixedScope(name)];
    if (!fixed) return stored;
    if (direction === "implies") return fixed.implies ?? [];
    return (
      stored ?? configuration.scopes.filter((s) => s.implies?.includes(name)).map((s) => s.name)
    );
  });
}

/** @param {Branch} above @param {Branch} below @returns {import("./dom.js").Child[]} */
function diagram(above, below) {
  const gap =
    holdsConfigured(above) &&
    quiet("Database scopes that imply a configured scope may be missing here.");
  if (above.branches.length + below.branches.length === 0) {
    return [quiet(gap ? "It implies no scope." : "It implies no scope, and none implies it."), gap];
  }
  const drawing = h(
    "div",
    { class: "implications" },
    tree(above, "implied_by"),
    h("code", { class: "centre" }, above.name),
    tree(below, "implies"),
  );
  return [
    drawing,
    quiet("The scopes above imply it. It implies those below."),
    wholeList(above, "implied_by"),
    wholeList(below, "implies"),
    gap,
  ];
}

/** @param {Branch} branch @returns {boolean} */
const holdsConfigured = ({ name, branches }) =>
  !!fixedScope(name) || branches.some(holdsConfigured);

/** @param {Branch} branch @param {Direction} direction @returns {HTMLElement | false} */
function tree({ name, branches, neighbours }, direction) {
  const items = branches.map((branch) => {
    const node = h(
      "span",
      { class: "node" },
      scopeLink(branch.name),
      branch.isRepeat && mark("repeated", "plain", "It is also elsewhere in this drawing"),
      branch.neighbours === null && mark("unknown", "bad", "No scope has this name"),
    );
    return h("li", {}, node, tree(branch, direction));
  });
  const rest = (neighbours?.length ?? 0) - branches.length;
  if (rest > 0) {
    const text = `${rest.toLocaleString("en")}${isCut(neighbours, direction) ? "+" : ""} more`;
    items.push(h("li", {}, h("span", { class: "node quiet" }, text)));
  }
  const label = direction === "implies" ? `${name} implies` : `${name} is implied by`;
  return items.length > 0 && h("ul", { class: direction, "aria-label": label }, items);
}

/** @param {string[] | null} names @param {Direction} direction */
const isCut = (names, direction) =>
  direction === "implied_by" && (names?.length ?? 0) >= MAX_IMPLYING;

/** The direct neighbours, if the drawing lacks some. @param {Branch} root @param {Direction} direction */
function wholeList({ branches, neighbours }, direction) {
  const names = neighbours ?? [];
  if (names.length === branches.length) return false;
  const which = direction === "implies" ? "that it implies directly" : "that imply it directly";
  const list = pagedList({
    label: `Scopes ${which}`,
    noun: "scope",
    headings: ["Name"],
    cells: (/** @type {string} */ name) => [scopeLink(name)],
    empty: "No name matches.",
    size: 10,
  });
  /** @param {string} text */
  const search = (text) => list.show(inMemory(names.filter((name) => name.includes(text))));
  search("");
  const share = `${isCut(names, direction) ? "The first" : "All"} ${names.length.toLocaleString("en")}`;
  const summary = h("summary", {}, `${share} ${which}`);
  const box = searchBox(`Search those ${which}`, "", search);
  return h("details", { class: "whole-list" }, summary, box, list.element);
}
