// The scopes that a client is allowed. Each change is saved at once, as an addition or a removal,
// so that two people can assign scopes to one client without undoing each other.

import { link } from "./address.js";
import { CLIENT, fixedScope, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, card, fault, fill, h, notify, quiet } from "./dom.js";
import { textField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { suggest } from "./search.js";
import { session } from "./session.js";
import { scopeSuggestions } from "./suggestions.js";

/** @typedef {import("./catalog.js").Client} Client */

/** @param {Client} client @param {(client: Client) => void} changed */
export function scopesCard(client, changed) {
  const { client_id } = client;
  const assigned = h("div");
  const problem = h("div");
  const field = textField({
    name: "add_scopes",
    label: "Assign a scope",
    placeholder: "Search by prefix",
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
    (text) => scopeSuggestions(text.trim(), client.scopes),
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
    const view = fixedScope(name) ? "configured-scope" : "scope";
    const removal = button("×", () => remove(name), { "aria-label": `Remove ${name}` });
    return h("li", {}, link(name, view, { name }, "code"), session.mayWrite && removal);
  }

  /** @param {Client} now */
  function show(now) {
    client = now;
    const items = now.scopes.toSorted().map(item);
    const list = h("ul", { class: "chips", "aria-label": "Assigned scopes" }, items);
    fill(assigned, items.length > 0 ? list : quiet("It has no scopes yet."));
  }
  return { element: card("Scopes", session.mayWrite && assignment, problem, assigned), show };
}
