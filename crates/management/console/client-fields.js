// The settings of a client, and how the form's values map to the API's.

import { h } from "./dom.js";
import {
  checkField,
  choicesField,
  durationField,
  linesField,
  objectField,
  paragraphField,
  textField,
} from "./fields.js";
import { sideBySide } from "./form.js";
import { ApiError } from "./session.js";

/** @typedef {import("./form.js").Values} Values */

const IDLE = "refresh_token_ttl";
const TOTAL = "refresh_token_max_rolling_lifetime";

export function clientFields() {
  const basics = [
    textField({ name: "name", label: "Name", hint: "Users read this on the consent page." }),
    paragraphField({ name: "description", label: "Description" }),
    choicesField({ name: "capabilities", label: "Capabilities" }, [
      ["client_credentials", "Client credentials"],
      ["code", "Authorization code"],
      ["introspection", "Introspection"],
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
    checkField({
      name: "skip_consent",
      label: "Skip consent",
      hint: "Users are not asked, unless an authorizer demands it.",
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
  return { ...client, ...client.refresh_token, capabilities };
}

/**
 * @param {Values} changes
 * @param {Values} all needed because the two refresh lifetimes are replaced together
 * @returns {Values} the `fields` of a mutation
 */
export function clientInput(changes, all) {
  const input = { ...changes };
  if (changes.capabilities) {
    const capability = (/** @type {string} */ key) => [key, { type: key.toUpperCase() }];
    input.capabilities = Object.fromEntries(changes.capabilities.map(capability));
  }
  if (IDLE in changes || TOTAL in changes) {
    if (all[IDLE] === null && all[TOTAL] !== null) {
      throw new ApiError("a grant lifetime needs this too", "BAD_USER_INPUT", IDLE);
    }
    input.refresh_token = all[IDLE] === null ? null : { [IDLE]: all[IDLE], [TOTAL]: all[TOTAL] };
    delete input[IDLE];
    delete input[TOTAL];
  }
  return input;
}
