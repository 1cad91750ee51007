// The list of scopes.

import { link, remember } from "./address.js";
import { fixedScopes, inMemory, loadApiNames, storedScopes } from "./catalog.js";
import { fill, h, notify, pageHeading, quiet } from "./dom.js";
import { apiLink } from "./links.js";
import { pagedList } from "./list.js";
import { scopeMarks } from "./marks.js";
import { retiredNames } from "./retired-names.js";
import { searchBox } from "./search.js";
import { session } from "./session.js";

const MAX_APIS_SHOWN = 2;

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

  const filter = {
    search: parameters.get("search") ?? parameters.get("prefix") ?? "",
    audience: parameters.get("audience") ?? "",
  };
  /** @param {Partial<typeof filter>} change */
  function search(change) {
    const { search: text, audience } = Object.assign(filter, change);
    remember("scopes", filter);
    stored.show(storedScopes(filter));
    retired.show(text);
    // A retired name belongs to no API.
    retired.element.classList.toggle("filtered-out", audience !== "");
    const matches = fixedScopes(text).filter((s) => !audience || s.audiences?.includes(audience));
    fixedSection.hidden = matches.length === 0;
    fixed.show(inMemory(matches));
  }
  search({});

  return [
    pageHeading({
      title: "Scopes",
      below: "What clients can ask for. A change holds at once, with no restart.",
      actions: session.ownsAny() && link("New scope", "new-scope", {}, "button primary"),
    }),
    h(
      "div",
      { class: "filters" },
      searchBox("Search by name or description", filter.search, (text) => search({ search: text })),
      apiFilter(filter.audience, (audience) => search({ audience })),
    ),
    stored.element,
    retired.element,
    fixedSection,
  ];
}

/** @param {string} initial @param {(audience: string) => void} choose */
function apiFilter(initial, choose) {
  const select = h("select", { "aria-label": "Filter by API" });
  select.addEventListener("change", () => choose(select.value));
  /** @param {Awaited<ReturnType<typeof loadApiNames>>} apis @param {string} chosen */
  function offer(apis, chosen) {
    const isKnown = !chosen || apis.some((api) => api.audience === chosen);
    const options = (isKnown ? apis : [{ audience: chosen, name: null }, ...apis]).map(
      ({ audience, name }) =>
        h("option", { value: audience }, name ? `${name} (${audience})` : audience),
    );
    fill(select, h("option", { value: "" }, "All APIs"), options);
    select.value = chosen;
  }
  offer([], initial);
  loadApiNames().then(
    (apis) => offer(apis, select.value),
    (error) => notify(`The APIs could not be listed: ${error.message}.`),
  );
  return select;
}

/** @param {string[]} audiences */
function apisCell(audiences) {
  if (audiences.length === 0) return quiet("Any API");
  const rest = audiences.length - MAX_APIS_SHOWN;
  const links = audiences.slice(0, MAX_APIS_SHOWN).map((audience) => h("p", {}, apiLink(audience)));
  return [...links, rest > 0 && quiet(`and ${rest} more`)];
}

/** @param {string} label @param {string} view where a row leads */
function scopeList(label, view) {
  const list = pagedList({
    label,
    noun: "scope",
    headings: ["Name", "Description", "APIs", "Marks"],
    cells: (/** @type {import("./catalog.js").Definition} */ scope) => [
      link(scope.name, view, { name: scope.name }, "code"),
      h("span", { class: "clipped" }, scope.description),
      scope.audiences && apisCell(scope.audiences),
      h("span", { class: "marks" }, scopeMarks(scope)),
    ],
    empty: "No scope in the database matches.",
  });
  list.element.classList.add("scopes");
  return list;
}
