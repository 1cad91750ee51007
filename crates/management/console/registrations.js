// The clients that registered themselves.

import { connection, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, h, notify, quiet } from "./dom.js";
import { pagedList, sectionOnDemand } from "./list.js";
import { session } from "./session.js";

/**
 * @typedef {object} Registration
 * @property {string} client_id
 * @property {string} client_name
 * @property {string[]} redirect_uris
 * @property {number | null} last_grant_at
 */

/** A section that shows itself only when a registration's ID starts with the search. */
export function registrations() {
  const list = pagedList({
    label: "Self-registered clients",
    noun: "client",
    headings: ["Client ID", "Name", "Sends users to", "Last grant", "Action"],
    cells: (/** @type {Registration} */ client) => [
      h("code", {}, client.client_id),
      h("span", { class: "clipped" }, client.client_name),
      h("span", { class: "clipped" }, client.redirect_uris.join(", ")),
      client.last_grant_at ? new Date(client.last_grant_at * 1000).toLocaleDateString() : "Never",
      session.mayWrite &&
        button("Delete", () => remove(client), { "aria-label": `Delete ${client.client_id}` }),
    ],
    empty: "No registration matches.",
    size: 10,
  });
  const fields = "client_id client_name redirect_uris last_grant_at";
  const section = sectionOnDemand(
    [
      h("h2", {}, "Self-registered"),
      quiet("They chose their names, and are as little trusted as ephemeral clients."),
    ],
    list,
    (prefix) => connection("registrations", { idPrefix: ["String", prefix] }, fields),
  );

  /** @param {Registration} client */
  async function remove({ client_id, client_name }) {
    const isDeleted = await ask({
      title: `Delete “${client_name}”?`,
      content: [h("p", {}, "All of its grants end. It can register again, with a new ID.")],
      verb: "Delete client",
      action: () => mutate("deleteRegistrationById", { client_id }, "deleted"),
    });
    if (!isDeleted) return;
    notify(`Deleted ${client_id}.`);
    await section.show();
  }
  return section;
}
