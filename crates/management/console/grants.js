// What users have granted to clients.

import { remember } from "./address.js";
import { connection, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, h, notify, pageHeading, quiet } from "./dom.js";
import { checkField } from "./fields.js";
import { count, moment } from "./format.js";
import { pagedList } from "./list.js";
import { searchBox } from "./search.js";
import { session } from "./session.js";

/**
 * @typedef {object} Grant
 * @property {string} id
 * @property {string} client_id
 * @property {string} subject
 * @property {string | null} name
 * @property {string | null} email
 * @property {string[]} scopes
 * @property {number | null} last_used_at
 */

/** @param {URLSearchParams} parameters */
export function grantsView(parameters) {
  const filter = { search: parameters.get("search") ?? "", client: parameters.get("client") ?? "" };
  const list = pagedList({
    label: "Grants",
    noun: "grant",
    headings: ["User", "Client", "Scopes", "Last used", ...(session.mayWrite ? ["Action"] : [])],
    cells: (/** @type {Grant} */ grant) => {
      const [first, ...others] = namesOf(grant);
      const label = `Revoke the grant of ${first} to ${grant.client_id}`;
      return [
        [h("p", {}, first), ...others.map((name) => quiet(name))],
        h("code", {}, grant.client_id),
        h("span", { class: "clipped code" }, grant.scopes.join(" ")),
        grant.last_used_at !== null && moment(grant.last_used_at),
        ...(session.mayWrite
          ? [button("Revoke", () => revoke(grant), { "aria-label": label })]
          : []),
      ];
    },
    empty: "No live grant matches.",
  });

  /** @param {Partial<typeof filter>} change */
  function search(change) {
    remember("grants", Object.assign(filter, change));
    const fields = "id client_id subject name email scopes last_used_at";
    return list.show(
      connection(
        "grants",
        { search: ["String", filter.search], clientId: ["ID", filter.client || null] },
        fields,
      ),
    );
  }
  search({});

  /** @param {Grant} grant */
  async function revoke(grant) {
    const all = checkField({
      name: "all",
      label: "Revoke all of this user's grants",
      hint: "To every client. Their sessions in this console end too.",
    });
    let revoked = 0;
    const isDone = await ask({
      title: `Revoke the grant of ${namesOf(grant)[0]}?`,
      content: [
        h(
          "p",
          {},
          `${grant.client_id} can no longer refresh it. An access token that is verified offline works until it expires.`,
        ),
      ],
      fields: [all],
      verb: "Revoke",
      async action(values) {
        const input = values.all ? { subject: grant.subject } : { id: grant.id };
        revoked = (await mutate("revokeGrants", input, "revoked")).revoked;
      },
    });
    if (!isDone) return;
    notify(`Revoked ${count(revoked, "grant")}.`);
    await search({});
  }

  return [
    pageHeading({
      title: "Grants",
      below: "What users have allowed clients to do, from one sign-in each.",
    }),
    h(
      "div",
      { class: "filters" },
      searchBox("Search by name, email or subject", filter.search, (text) =>
        search({ search: text }),
      ),
      searchBox("Exact client ID", filter.client, (client) => search({ client })),
    ),
    list.element,
  ];
}

/** @param {Grant} grant @returns {string[]} */
const namesOf = ({ name, email, subject }) => [
  ...new Set([name, email, subject].flatMap((each) => each || [])),
];
