// The list of scopes.

import { link, remember } from "./address.js";
import { fixedScopes, inMemory, scopesStartingWith } from "./catalog.js";
import { h, pageHeading, quiet } from "./dom.js";
import { pagedList } from "./list.js";
import { scopeMarks } from "./marks.js";
import { retiredNames } from "./retired-names.js";
import { searchBox } from "./search.js";
import { session } from "./session.js";

/** @param {URLSearchParams} parameters */
export function scopesView(parameters) {
  const stored = scopeList("Database scopes", "scope");
  const fixed = scopeList("Configured scopes", "configured-scope");
  const retired = retiredNames();
  const fixedSection = h(
    "section",
    {},
    h("h2", {}, "Configured and built in"),
    quiet("These are read-only here. A configured scope overrides a database scope of its name."),
    fixed.element,
  );

  /** @param {string} prefix */
  function search(prefix) {
    remember("scopes", { prefix });
    stored.show(scopesStartingWith(prefix));
    retired.show(prefix);
    const matches = fixedScopes(prefix);
    fixedSection.hidden = matches.length === 0;
    fixed.show(inMemory(matches));
  }
  const prefix = parameters.get("prefix") ?? "";
  search(prefix);

  return [
    pageHeading({
      title: "Scopes",
      below: "What clients can ask for. A change holds at once, with no restart.",
      actions: session.mayWrite && link("New scope", "new-scope", {}, "button primary"),
    }),
    searchBox("Search by prefix", prefix, search),
    stored.element,
    retired.element,
    fixedSection,
  ];
}

/** @param {string} label @param {string} view where a row leads */
function scopeList(label, view) {
  const list = pagedList({
    label,
    noun: "scope",
    headings: ["Name", "Description", "Marks"],
    cells: (/** @type {import("./catalog.js").Definition} */ scope) => [
      link(scope.name, view, { name: scope.name }, "code"),
      h("span", { class: "clipped" }, scope.description),
      h("span", { class: "marks" }, scopeMarks(scope)),
    ],
    empty: "No scope in the database matches. Names are case-sensitive.",
  });
  list.element.classList.add("scopes");
  return list;
}
