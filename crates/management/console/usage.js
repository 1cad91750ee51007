// What has been used, and what has not.

import { link, remember } from "./address.js";
import { connection } from "./catalog.js";
import { fault, fill, h, pageHeading, quiet } from "./dom.js";
import { day } from "./format.js";
import { scopeLink } from "./links.js";
import { pagedList } from "./list.js";
import { graphql } from "./session.js";

/**
 * @typedef {object} ClientUsage
 * @property {number | null} last_used_at
 * @property {number | null} primary_last_used_at
 * @property {number | null} secondary_last_used_at
 * @property {{ name: string, last_used_at: number }[]} scopes
 *
 * @typedef {{ client_id: string | null, scope: string | null, last_used_at: number | null }} Unused
 */

const PERIODS = ["1", "7", "30", "90", "365"];
/** Each with its title, its noun and its first headings. @type {[string, string, string, string[]][]} */
const KINDS = [
  ["SCOPE", "Scopes", "scope", ["Scope"]],
  ["ASSIGNMENT", "Assignments", "assignment", ["Client", "Scope"]],
  ["OLD_CREDENTIAL", "Old secrets and keys that still work", "credential", ["Client"]],
  ["CLIENT", "Clients", "client", ["Client"]],
];

/** @param {number | null | undefined} time */
export const lastUse = (time) => (time ? `Last used ${day(time)}` : "No use recorded");

/** @param {string} id @returns {Promise<ClientUsage>} */
export async function loadClientUsage(id) {
  const query = `query ($id: ID!) { client: databaseClientById(id: $id) {
    usage { last_used_at primary_last_used_at secondary_last_used_at scopes { name last_used_at } }
  } }`;
  return (await graphql(query, { id })).client?.usage ?? { scopes: [] };
}

/** @param {URLSearchParams} parameters */
export function unusedView(parameters) {
  const options = PERIODS.map((days) =>
    h("option", { value: days }, `Not used for ${days} ${days === "1" ? "day" : "days"}`),
  );
  const period = h("select", { "aria-label": "Period" }, options);
  period.value = PERIODS.find((days) => days === parameters.get("days")) ?? "30";
  const recorded = h("div");
  const lists = KINDS.map(([kind, title, noun, headings]) => {
    const list = pagedList({
      label: `Unused: ${title}`,
      noun,
      headings: [...headings, "Last used"],
      cells,
      empty: "None is unused.",
      size: 10,
    });
    return { kind, list, section: h("section", {}, h("h2", {}, title), list.element) };
  });

  async function show() {
    const days = Number(period.value);
    remember("unused", { days: period.value });
    for (const { kind, list } of lists) {
      list.show(
        connection(
          "unused",
          { kind: ["UnusedKind!", kind], days: ["Int!", days] },
          "client_id scope last_used_at",
        ),
      );
    }
    try {
      const { usageRecordedSince: since } = await graphql("{ usageRecordedSince }");
      const text = `Usage has been recorded since ${day(since)}.`;
      const isShort = since > Date.now() / 1000 - days * 86_400;
      fill(
        recorded,
        isShort
          ? h("p", { class: "warning" }, `${text} What is listed may have been used before that.`)
          : quiet(text),
      );
    } catch (error) {
      fill(recorded, fault(error));
    }
  }
  period.addEventListener("change", show);
  show();

  const below =
    "What nobody needs can go. A scope counts as used when a client gets a value of it, or through it.";
  return [
    pageHeading({ title: "Unused", below }),
    h("div", { class: "filters" }, period),
    recorded,
    ...lists.map(({ section }) => section),
  ];
}

/** @param {Unused} row */
function cells({ client_id: id, scope, last_used_at }) {
  const names = [
    id !== null && link(id, "client", { id }, "code"),
    scope !== null && scopeLink(scope),
  ];
  return [...names.filter(Boolean), last_used_at ? day(last_used_at) : "Never"];
}
