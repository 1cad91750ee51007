// The fields of a scope's definition.

import { BUILT_IN_SCOPES, configuration } from "./catalog.js";
import { h } from "./dom.js";
import {
  checkField,
  choicesField,
  countField,
  durationField,
  paragraphField,
  selectField,
  textField,
} from "./fields.js";
import { sideBySide } from "./form.js";
import { namesField } from "./names-field.js";
import { session } from "./session.js";
import { apiSuggestions, ownScopeSuggestions } from "./suggestions.js";

/** @param {string} name @returns {[string, string]} */
const choice = (name) => [name, name];

/** @param {Partial<import("./catalog.js").Definition>} scope */
export function scopeFields(scope) {
  const description = paragraphField({
    name: "description",
    label: "Description",
    hint: "Users read this on the consent page. In a prefix scope, {suffix} stands for the suffix.",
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
  const audiences = namesField(
    {
      name: "audiences",
      label: "Bound to APIs",
      placeholder: "Add an API",
      hint: "It is only in tokens for these. With none, it can be in any token.",
    },
    { find: apiSuggestions((api) => session.mayWrite || mayBind(api, scope.name)) },
  );
  const neverImplied = [scope.name ?? "", ...BUILT_IN_SCOPES.map(({ name }) => name)];
  const implies = namesField(
    {
      name: "implies",
      label: "Implies",
      placeholder: "Add a scope",
      hint: "Whoever is allowed this scope is allowed these too.",
    },
    { find: (text, taken) => ownScopeSuggestions(text, [...taken, ...neverImplied]), splits: true },
  );
  const expand = checkField({
    name: "expand",
    label: "Expand",
    hint: "Asking for it also asks for the ordinary scopes that it implies.",
  });
  const prefix = prefixFields();
  const switches = [
    ["required", "Required", "Clients that are allowed it must ask for it."],
    ["expose_in_metadata", "Listed in metadata", "Appears in scopes_supported."],
    ["allowed_in_ephemeral_client", "Ephemeral clients", "Clients known only by URL may get it."],
  ].map(([name, label, hint]) => checkField({ name, label, hint }));

  const fields = [description, audiences, implies, expand, lifetime, authorizer, claims];
  fields.push(...prefix.fields, ...switches);
  /** @type {import("./form.js").Values} */
  const values = { ...scope, expose_in_metadata: scope.expose_in_metadata ?? true };
  for (const field of fields) field.set(values[field.name]);
  /** @param {HTMLElement} element @param {boolean} [isLocked] to all but administrators */
  const lock = (element, isLocked = true) =>
    isLocked && !session.mayWrite ? h("fieldset", { disabled: true }, element) : element;
  const [required, exposed, ephemeral] = switches.map((field) => field.element);
  const isGuarded = !!scope.required || !!scope.claims?.length;
  const limits = h(
    "div",
    { class: "side-by-side" },
    lifetime.element,
    lock(authorizer.element, isGuarded),
  );
  const rules = h(
    "div",
    {},
    prefix.element,
    lock(audiences.element, isGuarded),
    implies.element,
    expand.element,
    limits,
  );
  const layout = [
    description.element,
    lock(rules, !!scope.required),
    h("div", { class: "side-by-side" }, lock(required), exposed, lock(ephemeral, isGuarded)),
    lock(claims.element),
  ];
  return { fields, layout };
}

/** For an owner. @param {{ scope_prefixes: string[] }} api @param {string} [name] unless it is new */
function mayBind({ scope_prefixes }, name) {
  const overlaps = (/** @type {string} */ prefix) =>
    session.ownedPrefixes.some((own) => own.startsWith(prefix) || prefix.startsWith(own));
  return scope_prefixes.some((prefix) => (name ? name.startsWith(prefix) : overlaps(prefix)));
}

/** The switch that makes a prefix scope, and the fields that only such a scope has. */
function prefixFields() {
  const toggle = checkField({
    name: "is_prefix",
    label: "Prefix",
    hint: "Stands for its name plus a suffix.",
  });
  const pattern = textField({
    name: "suffix_pattern",
    label: "Suffix pattern",
    placeholder: "Any suffix",
    hint: "A regular expression for the whole suffix, such as [0-9]+.",
  });
  const limit = countField({
    name: "max_values",
    label: "Most values",
    placeholder: "No limit of its own",
    hint: "How many one request may hold, 1 to 512.",
  });
  const limits = sideBySide(pattern, limit);
  const reveal = () => (limits.hidden = !toggle.get());
  toggle.control.addEventListener("input", reveal);

  /** @param {boolean} value */
  function set(value) {
    toggle.set(value);
    reveal();
  }
  // The server refuses them on an ordinary scope, so hidden text is not sent.
  const onlyForPrefix = (/** @type {import("./fields.js").Field} */ field) => ({
    ...field,
    get: () => (toggle.get() ? field.get() : null),
  });
  const fields = [{ ...toggle, set }, onlyForPrefix(pattern), onlyForPrefix(limit)];
  return { fields, element: h("div", {}, toggle.element, limits) };
}
