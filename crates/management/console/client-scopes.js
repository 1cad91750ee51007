// The scopes that a client is allowed. Each change is saved at once, as an addition or a removal,
// so that two people can assign scopes to one client without undoing each other.

import { CLIENT, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, card, fault, fill, h, notify, quiet } from "./dom.js";
import { textField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { count } from "./format.js";
import { scopeLink } from "./links.js";
import { searchBox, suggest } from "./search.js";
import { session } from "./session.js";
import { ownScopeSuggestions } from "./suggestions.js";
import { lastUse } from "./usage.js";

/** A longer list scrolls, and can be filtered. */
const FEW = 12;

/** @typedef {import("./catalog.js").Client} Client */

/**
 * @param {Client} client
 * @param {import("./usage.js").ClientUsage} usage
 * @param {(client: Client) => void} changed
 */
export function scopesCard(client, usage, changed) {
  const lastUses = new Map(usage.scopes.map((scope) => [scope.name, scope.last_used_at]));
  let wanted = "";
  const filter = searchBox("Filter its scopes", "", (text) => {
    wanted = text.toLowerCase();
    show(client);
  });
  const { client_id } = client;
  const assigned = h("div");
  const problem = h("div");
  const field = textField({
    name: "add_scopes",
    label: "Assign a scope",
    placeholder: "Search by name or description",
    required: true,
  });
  const assignment = form({
    fields: [field],
    buttons: [submitButton("Assign", "")],
    async submit({ add_scopes: text }) {
      const names = text.split(/\s+/);
      await update({ add_scopes: names });
      if (field.control.value.trim() === text) field.set(null);
      notify(`Assigned ${names.join(", ")}.`);
    },
  });
  assignment.classList.add("inline");
  suggest(
    field,
    (text) => ownScopeSuggestions(text.trim(), client.scopes),
    (name) => {
      field.set(name);
      assignment.requestSubmit();
    },
  );

  /** @param {object} fields */
  async function update(fields) {
    fill(problem);
    const input = { client_id, fields };
    changed((await mutate("updateDatabaseClientById", input, `client { ${CLIENT} }`)).client);
  }

  /** @param {string} name */
  async function remove(name) {
    if (client_id === session.clientId && name === "scopemint:admin") {
      const text = "You are signed in as this client, and could not give it back.";
      const content = [h("p", { class: "warning" }, text)];
      if (!(await ask({ title: `Remove ${name}?`, content, verb: "Remove scope" }))) return;
    }
    try {
      await update({ remove_scopes: [name] });
      notify(`Removed ${name}.`);
      // The button that had the focus is gone.
      field.control.focus();
    } catch (error) {
      fill(problem, fault(error));
    }
  }

  /** @param {string} name */
  function item(name) {
    const removal = button("×", () => remove(name), { "aria-label": `Remove ${name}` });
    const used = h("span", { class: "quiet" }, lastUse(lastUses.get(name)));
    return h("li", {}, scopeLink(name), used, session.owns(name) && removal);
  }

  /** @param {Client} now */
  function show(now) {
    client = now;
    filter.hidden = now.scopes.length <= FEW;
    const shown = now.scopes.filter((name) => filter.hidden || name.toLowerCase().includes(wanted));
    const list = h(
      "ul",
      { class: "assigned", "aria-label": "Assigned scopes" },
      shown.toSorted().map(item),
    );
    const scrolled = assigned.firstElementChild?.scrollTop ?? 0;
    const total =
      !filter.hidden && quiet(`${shown.length} of ${count(now.scopes.length, "scope")}`);
    fill(assigned, now.scopes.length > 0 ? list : quiet("It has no scopes yet."), total);
    list.scrollTop = scrolled;
  }
  return {
    element: card("Scopes", session.ownsAny() && assignment, problem, filter, assigned),
    show,
  };
}
