// The list of APIs.

import { link, remember } from "./address.js";
import { API, apiMatches, configuration, connection, inMemory, loadStoredApis } from "./catalog.js";
import { h, pageHeading, quiet } from "./dom.js";
import { pagedList } from "./list.js";
import { apiMarks } from "./marks.js";
import { searchBox } from "./search.js";
import { session } from "./session.js";

/** @typedef {import("./catalog.js").Api} Api */

/** @param {URLSearchParams} parameters */
export function apisView(parameters) {
  const stored = apiList("Database APIs", "api");
  const fixed = apiList("Configured APIs", "configured-api");
  const fixedSection = h(
    "section",
    {},
    h("h2", {}, "Configured"),
    quiet("These are read-only here. A configured API overrides a database API of its audience."),
    fixed.element,
  );

  /** Loaded by the first search. @type {Api[] | undefined} */
  let all;
  /** @param {string} text @returns {import("./catalog.js").Source<Api>} */
  function matching(text) {
    async function load() {
      all ??= await loadStoredApis(API);
      return inMemory(all.filter((api) => apiMatches(api, text)));
    }
    return {
      page: async (first, after) => (await load()).page(first, after),
      total: async () => (await load()).total(),
    };
  }

  /** @param {string} text */
  function search(text) {
    remember("apis", { search: text });
    stored.show(text ? matching(text) : connection("databaseApis", {}, API));
    const matches = configuration.apis.filter((api) => apiMatches(api, text));
    fixedSection.hidden = matches.length === 0;
    fixed.show(inMemory(matches));
  }
  const text = parameters.get("search") ?? "";
  search(text);

  return [
    pageHeading({
      title: "APIs",
      below:
        "The servers that accept tokens. A scope that is bound to APIs is only in their tokens.",
      actions: session.mayWrite && link("New API", "new-api", {}, "button primary"),
    }),
    searchBox("Search by name or audience", text, search),
    stored.element,
    fixedSection,
  ];
}

/** @param {string} label @param {string} view where a row leads */
function apiList(label, view) {
  const list = pagedList({
    label,
    noun: "API",
    headings: ["Audience", "Name", "Marks"],
    cells: (/** @type {Api} */ api) => [
      link(api.audience, view, { audience: api.audience }, "code"),
      h("span", { class: "clipped" }, api.name),
      h("span", { class: "marks" }, apiMarks(api)),
    ],
    empty: "No API in the database matches.",
  });
  list.element.classList.add("apis");
  return list;
}
