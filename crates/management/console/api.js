// One API: creating, editing and deleting it.

import { go, link } from "./address.js";
import { apiFields } from "./api-fields.js";
import {
  API,
  configuration,
  configuredApi,
  inMemory,
  loadApi,
  mutate,
  storedScopes,
} from "./catalog.js";
import { ask } from "./dialog.js";
import { button, card, fill, h, mark, notify, pageHeading, quiet, warningList } from "./dom.js";
import { editor, forgetUnsaved, guardTyping } from "./editor.js";
import { textField } from "./fields.js";
import { form, submitButton } from "./form.js";
import { moment } from "./format.js";
import { pagedList } from "./list.js";
import { apiMarks } from "./marks.js";
import { ApiError, session } from "./session.js";

/** @typedef {import("./catalog.js").StoredApi} StoredApi */

const backLink = () => link("All APIs", "apis", {}, "back");

export function newApiView() {
  const audience = textField({
    name: "audience",
    label: "Audience",
    required: true,
    placeholder: "https://orders.example.com",
    hint: "The aud of its tokens, which clients name in resource. It can never be changed.",
  });
  audience.control.autofocus = true;
  const { fields, layout } = apiFields({});
  const creation = form({
    fields: [audience, ...fields],
    layout: [audience.element, ...layout],
    buttons: [submitButton("Create API"), link("Cancel", "apis", {}, "button")],
    async submit(values) {
      const { api } = await mutate("createDatabaseApi", { fields: values }, "api { audience }");
      forgetUnsaved();
      notify(`Created ${api.audience}.`);
      go("api", { audience: api.audience });
    },
  });
  const heading = pageHeading({ title: "New API", above: backLink() });
  return [h("div", { class: "narrow" }, heading, card("Settings", guardTyping(creation)))];
}

/** @param {URLSearchParams} parameters */
export async function apiView(parameters) {
  const api = await loadApi(parameters.get("audience") ?? "");
  const { audience } = api;
  const top = h("div");
  const actions = [
    link("History", "audit", { audience }, "button"),
    session.mayWrite && button("Delete", () => deleteApi(api), { class: "danger" }),
  ];
  /** @param {StoredApi} now */
  function showTop(now) {
    const marks = [...apiMarks(now), `Changed ${moment(now.meta.lastModified)}`];
    fill(top, apiHeading(now, marks, actions), warningList(now.meta.warnings));
  }
  showTop(api);

  const settings = editor({
    noun: "API",
    row: api,
    ...apiFields(api),
    valuesOf: (row) => row,
    load: () => loadApi(audience),
    async save(fields, expected_version) {
      const input = { audience, fields, expected_version };
      return (await mutate("updateDatabaseApiByAudience", input, `api { ${API} }`)).api;
    },
    onChange: showTop,
  });
  const cards = [card("Settings", settings.element), boundScopes(audience)];
  return [top, h("div", { class: "columns" }, cards)];
}

/** @param {URLSearchParams} parameters */
export function configuredApiView(parameters) {
  const audience = parameters.get("audience") ?? "";
  const api = configuredApi(audience);
  if (!api) throw new ApiError(`no configured API has the audience ${audience}`, "NOT_FOUND");
  const settings = card(
    "Settings",
    quiet("To change it, edit the configuration file."),
    h("fieldset", { disabled: true }, apiFields(api).layout),
  );
  return [
    apiHeading(api, [mark("configured", "plain"), ...apiMarks(api)], []),
    h("div", { class: "columns" }, settings, boundScopes(audience)),
  ];
}

/**
 * @param {import("./catalog.js").Api} api
 * @param {import("./dom.js").Child[]} marks
 * @param {import("./dom.js").Child[]} actions
 */
function apiHeading({ name, audience }, marks, actions) {
  const below = [name && h("code", {}, audience), ...marks];
  return pageHeading({ title: name || audience, above: backLink(), below, actions });
}

/** @param {string} audience */
function boundScopes(audience) {
  const stored = scopeList("Database scope", "scope");
  stored.show(storedScopes({ audience }, "name description"));
  const configured = configuration.scopes.filter((scope) => scope.audiences?.includes(audience));
  const fixed = scopeList("Configured scope", "configured-scope");
  fixed.show(inMemory(configured));
  const creation =
    session.mayWrite && h("p", {}, link("New scope for this API", "new-scope", { audience }));
  return card("Bound scopes", stored.element, configured.length > 0 && fixed.element, creation);
}

/** @param {string} heading @param {string} view where a row leads */
function scopeList(heading, view) {
  return pagedList({
    label: `${heading}s`,
    noun: "scope",
    headings: [heading],
    cells: (/** @type {import("./catalog.js").Definition} */ { name, description }) => [
      [link(name, view, { name }, "code"), h("span", { class: "clipped quiet" }, description)],
    ],
    empty: "No database scope is bound to it.",
    size: 10,
  });
}

/** @param {StoredApi} api */
async function deleteApi({ audience, overridden }) {
  const effect = overridden
    ? "No token changes: the configured API of this audience stays."
    : "Clients that list this audience still get tokens for it, without its limits on lifetime and introspection.";
  const isDeleted = await ask({
    title: `Delete “${audience}”?`,
    content: [h("p", {}, h("strong", {}, effect)), quiet("This cannot be undone.")],
    verb: "Delete API",
    action: () => mutate("deleteDatabaseApiByAudience", { audience }, "deleted"),
  });
  if (!isDeleted) return;
  forgetUnsaved();
  notify(`Deleted ${audience}.`);
  go("apis");
}
