// A table that shows one page of a source at a time.

import { button, fault, fill, h, table } from "./dom.js";
import { count } from "./format.js";

/**
 * @template Row
 * @param {object} options
 * @param {string} options.label
 * @param {string} options.noun
 * @param {string[]} options.headings
 * @param {(row: Row) => (import("./dom.js").Child | import("./dom.js").Child[])[]} options.cells
 * @param {string} options.empty
 * @param {number} [options.size]
 */
export function pagedList({ label, noun, headings, cells, empty, size = 25 }) {
  /** @type {import("./catalog.js").Source<Row>} */
  let source;
  /** The API pages only forwards, so going back needs the cursors so far. @type {string[]} */
  let trail = [];
  /** @type {string | undefined} */
  let next;
  /** @type {Promise<number | undefined> | undefined} */
  let total;
  let latest = 0;

  const body = h("div", {}, h("p", { class: "empty" }, "Loading…"));
  const range = h("span", { class: "quiet", "aria-live": "polite" });
  const back = button("Previous", () => trail.length > 0 && turnTo(trail.slice(0, -1)));
  const forward = button("Next", () => next && turnTo([...trail, next]));
  const pager = h("div", { class: "buttons", hidden: true }, back, forward);
  const element = h("div", { class: "list" }, body, h("div", { class: "pager" }, range, pager));

  /** @param {string[]} cursors */
  async function turnTo(cursors) {
    const ticket = ++latest;
    element.ariaBusy = "true";
    try {
      const page = await source.page(size, cursors.at(-1));
      if (ticket !== latest) return;
      [trail, next] = [cursors, page.next];
      draw(page.rows, ticket);
    } catch (error) {
      if (ticket !== latest) return;
      const retry = button("Try again", () => turnTo(cursors));
      fill(body, h("div", { class: "empty" }, fault(error), retry));
      fill(range);
    }
    element.ariaBusy = null;
  }

  /** @param {Row[]} rows @param {number} ticket */
  function draw(rows, ticket) {
    if (rows.length > 0) fill(body, table(label, headings, rows.map(cells)));
    else fill(body, h("p", { class: "empty" }, empty));
    // A disabled button would lose the focus on the last page.
    back.ariaDisabled = String(trail.length === 0);
    forward.ariaDisabled = String(!next);
    pager.hidden = trail.length === 0 && !next;
    if (pager.hidden || rows.length === 0) {
      return fill(range, rows.length > 0 && count(rows.length, noun));
    }

    const ends = [1, rows.length].map((row) => (trail.length * size + row).toLocaleString("en"));
    fill(range, ends.join("–"));
    // Counting is the slow part of a large list, so it follows the rows, once for each search.
    total ??= source.total().catch(() => undefined);
    total.then((number) => {
      if (ticket === latest && number !== undefined) range.append(` of ${count(number, noun)}`);
    });
  }

  /** @param {import("./catalog.js").Source<Row>} newSource */
  function show(newSource) {
    [source, trail, next, total] = [newSource, [], undefined, undefined];
    return turnTo([]);
  }
  return { element, show };
}

/**
 * A section around a list, hidden while no row matches the search.
 *
 * @template Row
 * @param {HTMLElement[]} introduction
 * @param {{ element: HTMLElement, show: (source: import("./catalog.js").Source<Row>) => unknown }} list
 * @param {(searched: string) => import("./catalog.js").Source<Row>} matching
 */
export function sectionOnDemand(introduction, list, matching) {
  const element = h("section", { hidden: true }, ...introduction, list.element);
  let latest = "";

  /** @param {string} [searched] by default, the last search again */
  async function show(searched = latest) {
    latest = searched;
    const source = matching(searched);
    // If the count fails, the list says why.
    const total = await source.total().catch(() => 1);
    if (searched !== latest) return;
    if (total > 0) await list.show(source);
    element.hidden = total === 0;
  }
  return { element, show };
}
