// Who holds each management scope.

import { link } from "./address.js";
import { card, h, mark, pageHeading, quiet } from "./dom.js";
import { graphql } from "./session.js";

/**
 * @typedef {object} ManagementScope
 * @property {string} name
 * @property {string[]} configured_clients
 * @property {string[]} database_clients
 * @property {string[]} people_rules
 * @property {{ name: string }[]} people
 */

const QUERY = `{
  viewer { scopes }
  managementScopes { name configured_clients database_clients people_rules people { name } }
}`;

export async function accessView() {
  const { viewer, managementScopes } = await graphql(QUERY);
  const below =
    "Who can manage this server. People get their scopes from [[management.people]] in the configuration.";
  return [
    pageHeading({ title: "Access", below, actions: link("GraphQL", "query", {}, "button") }),
    ...managementScopes.map((/** @type {ManagementScope} */ scope) =>
      holders(scope, viewer.scopes.includes(scope.name)),
    ),
  ];
}

/** @param {ManagementScope} scope @param {boolean} isViewers */
function holders({ name, configured_clients, database_clients, people_rules, people }, isViewers) {
  const code = (/** @type {string} */ text) => h("code", {}, text);
  /** @type {[string, HTMLElement[]][]} */
  const groups = [
    ["People for whom", people_rules.map(code)],
    ["Signed in now", people.map((person) => h("span", {}, person.name))],
    ["Configured clients", configured_clients.map(code)],
    ["Database clients", database_clients.map((id) => link(id, "client", { id }, "code"))],
  ];
  const rows = groups
    .filter(([, items]) => items.length > 0)
    .flatMap(([title, items]) => [
      h("dt", {}, title),
      h(
        "dd",
        {},
        h(
          "ul",
          { class: "chips" },
          items.map((item) => h("li", {}, item)),
        ),
      ),
    ]);
  return card(
    name,
    h("p", { class: "marks quiet" }, meaning(name), isViewers && mark("you hold it", "good")),
    rows.length > 0 ? h("dl", { class: "facts" }, rows) : quiet("Nobody holds it."),
  );
}

/** @param {string} name */
function meaning(name) {
  if (name === "scopemint:admin") return "Reads and changes everything.";
  if (name === "scopemint:read") return "Reads everything.";
  return `Reads everything, and manages the scopes that start with ${name.replace("scopemint:own:", "")}`;
}
