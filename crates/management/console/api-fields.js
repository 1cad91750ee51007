// The settings of an API.

import {
  checkField,
  durationField,
  linesField,
  paragraphField,
  selectField,
  textField,
} from "./fields.js";
import { sideBySide } from "./form.js";
import { namesField } from "./names-field.js";
import { clientSuggestions } from "./suggestions.js";

/** @param {string[]} values @returns {[string, string][]} */
const orDefault = (values) => ["", ...values].map((value) => [value, value || "Server's setting"]);

/** @param {import("./form.js").Values} api */
export function apiFields(api) {
  const name = textField({
    name: "name",
    label: "Name",
    hint: "Users read this on the consent page. Without it, they read the audience.",
  });
  const description = paragraphField({
    name: "description",
    label: "Description",
    hint: "Also on the consent page.",
  });
  const tokens = [
    durationField({
      name: "access_token_ttl",
      label: "Token lifetime",
      placeholder: "No limit of its own",
      hint: "No token for it lives longer.",
    }),
    selectField(
      {
        name: "signing_algorithm",
        label: "Signing algorithm",
        hint: "The server needs such a key.",
      },
      orDefault(["ES256", "RS256", "EdDSA"]),
    ),
    selectField(
      { name: "token_type", label: "Token type", hint: "The typ that its verifier accepts." },
      orDefault(["at+jwt", "JWT"]),
    ),
  ];
  const clients = namesField(
    {
      name: "clients",
      label: "Own clients",
      placeholder: "Add a client",
      hint: "If there are any, only they and a token's own client can introspect its tokens.",
    },
    {
      // All that an API can have, since no other part of its page lists them.
      maxShown: 256,
      find: async (text, taken) =>
        (await clientSuggestions(text)).filter(({ value }) => !taken.includes(value)),
    },
  );
  const prefixes = linesField({
    name: "scope_prefixes",
    label: "Scope prefixes",
    hint: "One a line. Owners can bind the scopes that start with one of these to it.",
  });
  const ephemeral = checkField({
    name: "allowed_in_ephemeral_client",
    label: "Ephemeral clients",
    hint: "Clients known only by URL may use it, if they may use database scopes.",
  });

  const dpop = checkField({
    name: "require_dpop",
    label: "Require DPoP",
    hint: "It gets only tokens that are bound to a key.",
  });

  const fields = [name, description, ...tokens, clients, prefixes, ephemeral, dpop];
  for (const field of fields) field.set(api[field.name]);
  const layout = [
    name.element,
    description.element,
    sideBySide(...tokens),
    clients.element,
    prefixes.element,
    ephemeral.element,
    dpop.element,
  ];
  return { fields, layout };
}
