// The settings of a client, and how the form's values map to the API's.

import { h } from "./dom.js";
import {
  checkField,
  countField,
  choicesField,
  durationField,
  linesField,
  objectField,
  paragraphField,
  textField,
} from "./fields.js";
import { sideBySide } from "./form.js";

/** @typedef {import("./form.js").Values} Values */

const IDLE = "refresh_token_ttl";
const TOTAL = "refresh_token_max_rolling_lifetime";
const REUSE = "reuse_refresh_tokens";
const NO_PKCE = "pkce_is_optional";

export function clientFields() {
  const basics = [
    textField({ name: "name", label: "Name", hint: "Users read this on the consent page." }),
    paragraphField({ name: "description", label: "Description" }),
    choicesField({ name: "capabilities", label: "Capabilities" }, [
      ["client_credentials", "Client credentials"],
      ["code", "Authorization code"],
      ["introspection", "Introspection"],
      ["jwt_bearer", "JWT grant"],
      ["token_exchange", "Token exchange"],
    ]),
    linesField({
      name: "redirect_uris",
      label: "Redirect URIs",
      hint: "One a line. The authorization code grant needs one.",
    }),
    linesField({
      name: "audiences",
      label: "Audiences",
      hint: "One a line. The first is the default.",
    }),
  ];
  const lifetimes = [
    ["access_token_ttl", "Access token lifetime"],
    [IDLE, "Refresh token lifetime"],
    [TOTAL, "Grant lifetime"],
  ].map(([name, label]) => durationField({ name, label, placeholder: "Server's setting" }));
  const others = [
    linesField({
      name: "default_scopes",
      label: "Default scopes",
      hint: "One a line. They stand in when a request names none.",
    }),
    linesField({ name: "tags", label: "Tags", hint: "One a line." }),
    objectField({
      name: "properties",
      label: "Properties",
      hint: "A JSON object for authorizers and claims. Not for secrets.",
    }),
    countField({
      name: "tokens_per_second",
      label: "Tokens a second",
      placeholder: "No limit",
      hint: "On each node. Past it, the answer is 429.",
    }),
    checkField({
      name: "require_dpop",
      label: "Require DPoP",
      hint: "Each token request needs a proof of its key.",
    }),
    checkField({
      name: "skip_consent",
      label: "Skip consent",
      hint: "Users are not asked, unless an authorizer demands it.",
    }),
    checkField({
      name: NO_PKCE,
      label: "PKCE is optional",
      hint: "For a client with a credential whose library cannot send a challenge.",
    }),
    checkField({
      name: REUSE,
      label: "Reuse refresh tokens",
      hint: "For a client with a credential that keeps its first refresh token.",
    }),
  ];
  const more = h(
    "details",
    {},
    h("summary", {}, "More settings"),
    sideBySide(...lifetimes),
    others.map((field) => field.element),
  );
  const layout = [...basics.map((field) => field.element), more];
  return { fields: [...basics, ...lifetimes, ...others], layout };
}

/** @param {import("./catalog.js").Client} client @returns {Values} */
export function clientValues(client) {
  const capabilities = Object.keys(client.capabilities).filter((key) => client.capabilities[key]);
  const isOptional = client.capabilities.code?.proof_key?.require_proof_key === false;
  return { ...client, ...client.refresh_token, capabilities, [NO_PKCE]: isOptional };
}

/**
 * @param {Values} changes
 * @param {Values} all needed because all capabilities are replaced together
 * @returns {Values} the `fields` of a mutation
 */
export function clientInput(changes, all) {
  const { [NO_PKCE]: pkce, [IDLE]: idle, [TOTAL]: total, [REUSE]: reuse, ...input } = changes;
  if (changes.capabilities || pkce !== undefined) {
    const capability = (/** @type {string} */ key) => [key, { type: key.toUpperCase() }];
    input.capabilities = Object.fromEntries(all.capabilities.map(capability));
    if (input.capabilities.code) {
      input.capabilities.code.proof_key = { require_proof_key: !all[NO_PKCE] };
    }
  }
  if ([idle, total, reuse].some((value) => value !== undefined)) {
    input.refresh_token = { [IDLE]: idle, [TOTAL]: total, [REUSE]: reuse };
  }
  return input;
}
