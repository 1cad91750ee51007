// The list of clients.

import { link, remember } from "./address.js";
import { clientsMatching, inMemory } from "./catalog.js";
import { h, mark, pageHeading, quiet } from "./dom.js";
import { count } from "./format.js";
import { pagedList } from "./list.js";
import { statusMark } from "./marks.js";
import { registrations } from "./registrations.js";
import { searchBox } from "./search.js";
import { session } from "./session.js";
import { configuredClients } from "./suggestions.js";

/** @param {URLSearchParams} parameters */
export function clientsView(parameters) {
  const stored = pagedList({
    label: "Database clients",
    noun: "client",
    headings: ["Client ID", "Name", "Allowed", "Tags", "Status"],
    cells: (/** @type {import("./catalog.js").ClientRow} */ client) => [
      link(client.client_id, "client", { id: client.client_id }, "code"),
      h("span", { class: "clipped" }, client.name),
      count(client.scopes.length, "scope"),
      h("span", { class: "marks" }, ...client.tags.map((tag) => mark(tag, "plain"))),
      statusMark(client),
    ],
    empty: "No client in the database matches.",
  });
  const fixed = pagedList({
    label: "Configured clients",
    noun: "client",
    headings: ["Client ID", "Try it"],
    cells: (/** @type {string} */ client) => [
      h("code", {}, client),
      link("Explain a request", "explain", { client }),
    ],
    empty: "",
  });
  const fixedSection = h(
    "section",
    {},
    h("h2", {}, "Configured"),
    quiet("To change these, edit the configuration file."),
    fixed.element,
  );

  const registered = registrations();

  /** @param {string} text */
  function search(text) {
    remember("clients", { search: text });
    stored.show(clientsMatching(text));
    registered.show(text);
    const matches = configuredClients(text);
    fixedSection.hidden = matches.length === 0;
    fixed.show(inMemory(matches));
  }
  const text = parameters.get("search") ?? "";
  search(text);

  return [
    pageHeading({
      title: "Clients",
      below: "The applications and services that get tokens.",
      actions: session.mayWrite && link("New client", "new-client", {}, "button primary"),
    }),
    searchBox("Search by name or ID", text, search),
    stored.element,
    fixedSection,
    registered.element,
  ];
}
