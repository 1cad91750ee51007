// What a change of a scope would do to clients, shown before it is made.

import { link } from "./address.js";
import { ask } from "./dialog.js";
import { h, mark, quiet } from "./dom.js";
import { count, day } from "./format.js";
import { graphql } from "./session.js";

/**
 * @typedef {object} Effect
 * @property {keyof typeof VERBS} kind
 * @property {string} value
 * @property {boolean} is_prefix
 * @property {string[]} audiences
 *
 * @typedef {object} ClientImpact
 * @property {string | null} client_id
 * @property {string} kind
 * @property {boolean} used_lately
 * @property {number} effect_count
 * @property {Effect[]} effects
 *
 * @typedef {Record<"clients" | "gaining" | "losing" | "refused" | "may_change" | "used_lately" | "usage_recorded_since", number>
 *   & { first_clients: ClientImpact[] }} Impact
 */

const VERBS = {
  REFUSED: "is refused unless it asks for",
  LOSES: "loses",
  MAY_CHANGE: "may fare differently with",
  GAINS: "gains",
};
const MAX_EFFECTS_SHOWN = 4;
const MAX_AUDIENCES_SHOWN = 2;
const QUERY = `query ($input: ScopeImpactInput!) {
  scopeImpact(input: $input, first: 20) {
    clients gaining losing refused may_change used_lately usage_recorded_since
    first_clients { client_id kind used_lately effect_count effects { kind value is_prefix audiences } }
  }
}`;

/** @param {{ name: string, fields?: object, delete?: boolean }} input @returns {Promise<Impact>} */
export const loadImpact = async (input) => (await graphql(QUERY, { input })).scopeImpact;

/**
 * Asks only if the change touches a client.
 *
 * @param {string} name
 * @param {object} fields
 * @param {string} verb
 * @returns {Promise<boolean>} whether to go on
 */
export async function confirmImpact(name, fields, verb) {
  const impact = await loadImpact({ name, fields });
  if (impact.clients === 0) return true;
  const title = `This changes what ${count(impact.clients, "client")} can get`;
  const style = impact.losing + impact.refused > 0 ? undefined : "primary";
  return ask({ title, content: describeImpact(impact), verb, style });
}

/** @param {Impact} impact */
export function describeImpact(impact) {
  if (impact.clients === 0)
    return [h("p", {}, h("strong", {}, "No client gains or loses a value."))];
  const counts = /** @type {[number, string][]} */ ([
    [impact.refused, "would be refused"],
    [impact.losing, "will lose a value"],
    [impact.may_change, "may fare differently"],
    [impact.gaining, "will gain a value"],
  ]);
  const sentences = counts
    .filter(([number]) => number > 0)
    .map(([number, what]) => `${count(number, "client")} ${what}.`);
  const since = `Usage has been recorded since ${day(impact.usage_recorded_since)}.`;
  const lately = `${impact.used_lately || "None"} of them used it in the last 30 days. ${since}`;
  const rest = impact.clients - impact.first_clients.length;
  const list = h(
    "ul",
    { class: "impact", "aria-label": "Affected clients" },
    impact.first_clients.map(clientItem),
  );
  return [
    h("p", {}, h("strong", {}, sentences.join(" "))),
    impact.refused + impact.losing + impact.may_change > 0 &&
      h("p", { class: impact.used_lately ? "warning" : "quiet" }, lately),
    list,
    rest > 0 && quiet(`And ${count(rest, "more client")}.`),
  ];
}

/** @param {ClientImpact} client */
function clientItem({ client_id: id, kind, used_lately, effect_count, effects }) {
  const name =
    id === null
      ? h("span", {}, "Ephemeral clients")
      : kind === "database"
        ? link(id, "client", { id }, "code")
        : h("code", {}, id);
  const rest = effect_count - MAX_EFFECTS_SHOWN;
  return h(
    "li",
    {},
    h("div", { class: "marks" }, name, used_lately && mark("used lately", "bad")),
    effects.slice(0, MAX_EFFECTS_SHOWN).map(effectLine),
    rest > 0 && quiet(`and ${rest} more`),
  );
}

/** @param {Effect} effect */
function effectLine({ kind, value, is_prefix, audiences }) {
  const rest = audiences.length - MAX_AUDIENCES_SHOWN;
  const where =
    audiences.length > 0 && ` in tokens for ${audiences.slice(0, MAX_AUDIENCES_SHOWN).join(", ")}`;
  return quiet(
    `${VERBS[kind]} `,
    h("code", {}, is_prefix ? `${value}*` : value),
    where,
    rest > 0 && ` and ${rest} more`,
  );
}
