// One scope: creating, editing and deleting it.

import { go, link } from "./address.js";
import { BUILT_IN_SCOPES, SCOPE, clientsWith, fixedScope, loadScope, mutate } from "./catalog.js";
import { ask } from "./dialog.js";
import { button, card, fill, h, mark, notify, pageHeading, quiet, warningList } from "./dom.js";
import { editor, forgetUnsaved, guardTyping } from "./editor.js";
import { textField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { moment } from "./format.js";
import { confirmImpact, describeImpact, loadImpact } from "./impact.js";
import { implicationsCard } from "./implications.js";
import { apiLink } from "./links.js";
import { pagedList } from "./list.js";
import { scopeMarks, statusMark } from "./marks.js";
import { scopeFields } from "./scope-fields.js";
import { ApiError, session } from "./session.js";
import { lastUse } from "./usage.js";

/** @typedef {import("./catalog.js").Scope} Scope */

const backLink = () => link("All scopes", "scopes", {}, "back");

/** @param {URLSearchParams} parameters */
export function newScopeView(parameters) {
  const owned = session.ownedPrefixes.join(" or ");
  const name = textField({
    name: "name",
    label: "Name",
    required: true,
    placeholder: "orders:read",
    hint: `Case-sensitive, with no spaces. It can never be changed.${owned && ` Yours start with ${owned}`}`,
  });
  name.set(session.ownedPrefixes[0]);
  name.control.autofocus = true;
  const { fields, layout } = scopeFields({ audiences: parameters.getAll("audience") });
  const creation = form({
    fields: [name, ...fields],
    layout: [name.element, ...layout],
    buttons: [submitButton("Create scope"), link("Cancel", "scopes", {}, "button")],
    async submit(values) {
      const { name, ...definition } = values;
      // For a name that is taken, the impact would be that of an update.
      const isTaken = await loadScope(name).then(
        () => true,
        () => false,
      );
      const mayGoOn =
        isTaken || !session.owns(name) || (await confirmImpact(name, definition, "Create anyway"));
      if (!mayGoOn) return;
      await mutate("createDatabaseScope", { fields: values }, "scope { id }");
      forgetUnsaved();
      notify(`Created ${values.name}.`);
      go("scope", { name: values.name });
    },
  });
  const heading = pageHeading({ title: "New scope", above: backLink() });
  return [h("div", { class: "narrow" }, heading, card("Definition", guardTyping(creation)))];
}

/** @param {URLSearchParams} parameters */
export async function scopeView(parameters) {
  const scope = await loadScope(parameters.get("name") ?? "");
  const { id, name } = scope;
  const [top, apis] = [h("div"), h("div")];
  const actions = [
    link("History", "audit", { scope: name }, "button"),
    (session.mayWrite || (session.owns(name) && !scope.required)) &&
      button("Delete", () => deleteScope(scope), { class: "danger" }),
  ];
  /** @param {Scope} now */
  function showTop(now) {
    const below = [
      ...scopeMarks(now),
      `Changed ${moment(now.meta.lastModified)} · ${lastUse(scope.last_used_at)}`,
    ];
    const heading = pageHeading({ title: name, above: backLink(), below, actions });
    fill(top, heading, warningList(now.meta.warnings));
    fill(apis, apisCard(now));
  }
  showTop(scope);
  const implications = implicationsCard(name);

  const definition = editor({
    noun: "scope",
    row: scope,
    ...scopeFields(scope),
    valuesOf: (row) => row,
    load: () => loadScope(name),
    mayEdit: session.owns(name),
    async save(fields, expected_version) {
      if (!(await confirmImpact(name, fields, "Save anyway"))) return null;
      const input = { id, fields, expected_version };
      return (await mutate("updateDatabaseScopeById", input, `scope { ${SCOPE} }`)).scope;
    },
    onChange(now) {
      showTop(now);
      implications.refresh();
    },
  });

  const holders = pagedList({
    label: "Clients with this scope",
    noun: "client",
    headings: ["Client", "Status"],
    cells: (/** @type {import("./catalog.js").ClientRow} */ client) => [
      link(client.client_id, "client", { id: client.client_id }, "code"),
      statusMark(client),
    ],
    empty: "No database client lists it. Assign it on a client's page.",
    size: 10,
  });
  holders.show(clientsWith(scope));

  const side = h("div", {}, apis, implications.element, card("Clients", holders.element));
  return [top, h("div", { class: "columns" }, card("Definition", definition.element), side)];
}

/** @param {URLSearchParams} parameters */
export function configuredScopeView(parameters) {
  const name = parameters.get("name") ?? "";
  const scope = fixedScope(name);
  if (!scope) throw new ApiError(`no configured scope is named ${name}`, "NOT_FOUND");
  const isBuiltIn = BUILT_IN_SCOPES.includes(scope);
  const below = [!isBuiltIn && mark("configured", "plain"), ...scopeMarks(scope)];
  const content = isBuiltIn
    ? [h("p", {}, `${scope.description}.`), quiet("It is part of the server, and never changes.")]
    : [
        quiet("To change it, edit the configuration file."),
        h("fieldset", { disabled: true }, scopeFields(scope).layout),
      ];
  const heading = pageHeading({ title: name, above: backLink(), below });
  const definition = card("Definition", content);
  if (isBuiltIn) return [h("div", { class: "narrow" }, heading, definition)];
  const side = h("div", {}, apisCard(scope), implicationsCard(name).element);
  return [heading, h("div", { class: "columns" }, definition, side)];
}

/** @param {import("./catalog.js").Definition} scope */
function apisCard({ audiences = [] }) {
  const items = audiences.map((audience) => h("li", {}, apiLink(audience)));
  return items.length > 0 && card("Its APIs", h("ul", { class: "chips" }, items));
}

/** @param {Scope} scope */
async function deleteScope(scope) {
  const impact = await loadImpact({ name: scope.name, delete: true }).catch((error) =>
    notify(`Its impact could not be worked out: ${error.message}.`),
  );
  if (!impact) return;
  const stays = scope.overridden && h("p", {}, "The configured scope of this name stays.");
  let isRetired = false;
  const isDeleted = await ask({
    title: `Delete “${scope.name}”?`,
    content: [...describeImpact(impact), stays, quiet("This cannot be undone.")],
    verb: "Delete scope",
    async action() {
      isRetired = (await mutate("deleteDatabaseScopeById", { id: scope.id }, "retired")).retired;
    },
  });
  if (!isDeleted) return;
  forgetUnsaved();
  notify(`Deleted ${scope.name}.${isRetired ? " Its name is retired." : ""}`);
  go("scopes");
}
