// The fields of a scope's definition.

import { configuration } from "./catalog.js";
import { h } from "./dom.js";
import { checkField, choicesField, durationField, paragraphField, selectField } from "./fields.js";
import { sideBySide } from "./form.js";

/** @param {string} name @returns {[string, string]} */
const choice = (name) => [name, name];

/** @param {Partial<import("./catalog.js").Definition>} scope */
export function scopeFields(scope) {
  const description = paragraphField({
    name: "description",
    label: "Description",
    hint: "Users read this on the consent page.",
  });
  const lifetime = durationField({
    name: "time_to_live",
    label: "Lifetime",
    placeholder: "Endless",
    hint: "From a grant's first token: 90 s, 15 min, 30 d.",
  });
  const authorizer = selectField(
    {
      name: "token_issuance_authorizer",
      label: "Authorizer",
      hint: "Decides about each request for it.",
    },
    [["", "None"], ...configuration.authorizers.map(choice)],
  );
  const claims = choicesField(
    {
      name: "claims",
      label: "Claims",
      hint: configuration.claims.length
        ? "Issued with it. A prefix scope has none."
        : "The configuration declares none.",
    },
    configuration.claims.map(choice),
  );
  const switches = [
    ["is_prefix", "Prefix", "Stands for its name plus any suffix."],
    ["required", "Required", "Clients that are allowed it must ask for it."],
    ["expose_in_metadata", "Listed in metadata", "Appears in scopes_supported."],
    ["allowed_in_ephemeral_client", "Ephemeral clients", "Clients known only by URL may get it."],
  ].map(([name, label, hint]) => checkField({ name, label, hint }));

  const fields = [description, lifetime, authorizer, claims, ...switches];
  /** @type {import("./form.js").Values} */
  const values = { ...scope, expose_in_metadata: scope.expose_in_metadata ?? true };
  for (const field of fields) field.set(values[field.name]);
  const layout = [
    description.element,
    sideBySide(lifetime, authorizer),
    h("div", {}, sideBySide(...switches.slice(0, 2)), sideBySide(...switches.slice(2))),
    claims.element,
  ];
  return { fields, layout };
}
