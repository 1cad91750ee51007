// Tries a token request, and shows what becomes of each value.

import { link, remember } from "./address.js";
import { card, fill, h, mark, pageHeading, quiet, table } from "./dom.js";
import { durationField, objectField, selectField, textField } from "./fields.js";
import { form, sideBySide, submitButton } from "./form.js";
import { count, duration, sentence, shown } from "./format.js";
import { apiLink, scopeLink } from "./links.js";
import { suggest } from "./search.js";
import { graphql } from "./session.js";
import { apiSuggestions, clientSuggestions, scopeSuggestions } from "./suggestions.js";
import { timeline } from "./timeline.js";

/**
 * @typedef {object} Ruling
 * @property {string} id
 * @property {string} decision
 * @property {number | null} time_to_live
 * @property {boolean} require_consent
 *
 * @typedef {object} Decision
 * @property {string} value
 * @property {string | null} definition
 * @property {boolean} granted
 * @property {boolean} supporting
 * @property {boolean} permitted
 * @property {string} reason
 * @property {string | null} source
 * @property {boolean} overrides_database_scope
 * @property {boolean} required
 * @property {number | null} time_to_live
 * @property {Ruling[]} authorizers
 * @property {string[]} audiences
 * @property {string[]} implied_through
 * @property {string[]} expanded_from
 * @property {string | null} hidden_prefix
 *
 * @typedef {object} Explanation
 * @property {string[]} granted
 * @property {number | null} expires_in
 * @property {string | null} error
 * @property {string | null} error_description
 * @property {string} grant_type
 * @property {string} step
 * @property {boolean} requires_dpop
 * @property {Record<string, unknown> | null} claims
 * @property {boolean} needs_consent
 * @property {string[]} audiences
 * @property {string | null} audience_reason
 * @property {Decision[]} values
 */

const QUERY = `query ($input: ExplainScopesInput!) {
  explainScopes(input: $input) {
    granted expires_in error error_description grant_type step claims needs_consent requires_dpop
    audiences audience_reason
    values {
      value definition granted supporting permitted reason source overrides_database_scope required time_to_live
      audiences implied_through expanded_from hidden_prefix
      authorizers { id decision time_to_live require_consent }
    }
  }
}`;

/** The inputs that are typed with spaces between their items. */
const LISTS = ["resources", "unticked", "token_resources", "subject_resources"];

/** @type {Record<string, string>} */
const STEPS = {
  authorization: "At the authorization request.",
  consent: "After the user has signed in.",
  code: "When the code is redeemed.",
  refresh: "At the refresh.",
  subject_token: "When the token's own client asks for it.",
};

/** @param {URLSearchParams} parameters */
export function explainView(parameters) {
  const client = textField({ name: "client_id", label: "Client", required: true });
  client.set(parameters.get("client"));
  suggest(client, clientSuggestions, client.set);
  const scope = textField({
    name: "scope",
    label: "Scopes",
    placeholder: "Separated by spaces. Empty means its defaults.",
  });
  scope.set(parameters.get("scope"));
  suggestLastWord(scope, scopeSuggestions);
  const resources = textField({ name: "resources", label: "Resources", placeholder: "Optional" });
  resources.set(parameters.get("resource"));
  suggestLastWord(resources, apiSuggestions());
  (client.control.value ? scope : client).control.autofocus = true;

  const grant = selectField({ name: "grant_type", label: "Grant type" }, [
    ["", "Whichever fits"],
    ["client_credentials", "Client credentials"],
    ["authorization_code", "Authorization code"],
    ["refresh_token", "Refresh token"],
    ["jwt_bearer", "JWT grant"],
    ["token_exchange", "Token exchange"],
  ]);
  const age = durationField({
    name: "grant_age",
    label: "Refresh after",
    placeholder: "Such as 15 min",
  });
  const user = objectField({ name: "user", label: "User's claims", placeholder: '{"sub": "ada"}' });
  const held = textField({
    name: "subject_scope",
    label: "Presented scope",
    hint: "That of the assertion, or of the token that is exchanged.",
  });
  const holder = textField({
    name: "subject_client",
    label: "Token's client",
    hint: "It first gets the token that is exchanged, by asking for the presented scope.",
  });
  suggest(holder, clientSuggestions, holder.set);
  const heldAt = textField({ name: "subject_resources", label: "Token's resources" });
  const unticked = textField({
    name: "unticked",
    label: "Unticked",
    hint: "The values that the user takes out on the consent page.",
  });
  const later = textField({ name: "token_resources", label: "Resources of the code or refresh" });
  const part = textField({ name: "refresh_scope", label: "Scopes of the refresh" });
  const more = h(
    "details",
    {},
    h("summary", {}, "User, refresh and exchange"),
    sideBySide(grant, age),
    user.element,
    unticked.element,
    sideBySide(later, part),
    held.element,
    sideBySide(holder, heldAt),
  );

  const result = h("div", { "aria-live": "polite" });
  const request = form({
    fields: [
      client,
      scope,
      grant,
      age,
      user,
      held,
      resources,
      holder,
      heldAt,
      unticked,
      later,
      part,
    ],
    layout: [
      h(
        "div",
        { class: "request" },
        client.element,
        scope.element,
        resources.element,
        submitButton("Explain"),
      ),
      more,
    ],
    buttons: [],
    async submit(values) {
      const { client_id, scope, resources, grant_age } = values;
      remember("explain", { client: client_id, scope, resource: resources });
      const lists = LISTS.map((name) => [name, values[name]?.split(/\s+/) ?? []]);
      const input = { ...values, ...Object.fromEntries(lists) };
      try {
        const { explainScopes } = await graphql(QUERY, { input });
        fill(result, answer(explainScopes, grant_age ?? 0));
      } catch (error) {
        // The answer to an earlier request would be taken for this one's.
        fill(result);
        throw error;
      }
    },
  });
  const below = "What the token endpoint would answer, and why. No token is issued.";
  return [pageHeading({ title: "Explain", below }), h("div", { class: "card" }, request), result];
}

/**
 * @param {ReturnType<typeof textField>} field
 * @param {(word: string, taken: string[]) => Promise<import("./search.js").Suggestion[]>} find
 */
function suggestLastWord(field, find) {
  const earlierWords = () => field.control.value.split(" ").slice(0, -1);
  suggest(
    field,
    (text) => find(text.slice(text.lastIndexOf(" ") + 1), earlierWords()),
    (word) => field.set([...earlierWords(), word].join(" ")),
  );
}

/** @param {Explanation} explanation @param {number} age */
function answer(explanation, age) {
  const { values, error } = explanation;
  const rows = values.map((value) => decisionRow(value, error !== null));
  const headings = ["Value", "Decision", "Why", "Definition"];
  const claims = Object.entries(explanation.claims ?? {});
  const claimRows = claims.map(([name, value]) => [h("code", {}, name), shown(value)]);
  return [
    outcome(explanation),
    rows.length > 0 && h("div", { class: "list decisions" }, table("Decisions", headings, rows)),
    !error && card("When each scope expires", timeline(explanation, age)),
    claims.length > 0 && card("Claims", table("Claims", ["Name", "Value"], claimRows)),
  ];
}

/** @param {Explanation} explanation */
function outcome({ error, error_description, granted, values, expires_in, ...rest }) {
  if (error) {
    const cause = h("p", {}, sentence(error_description ?? ""));
    const title = h("strong", {}, `Refused with ${error}`);
    return h(
      "div",
      { class: "outcome bad" },
      title,
      cause,
      rest.step in STEPS && quiet(STEPS[rest.step]),
    );
  }
  const asked = values.filter((value) => !value.supporting);
  const share = `${granted.length} of ${count(asked.length, "scope")}`;
  const title = `A token for ${duration(expires_in ?? 0)}, with ${share}`;
  const consent = rest.needs_consent && " An authorizer demands the user's consent.";
  const detail = quiet(
    `By the ${rest.grant_type} grant.`,
    consent,
    rest.requires_dpop && " It needs a DPoP proof.",
  );
  const audiences = joined(
    rest.audiences.map((audience) => h("code", {}, audience)),
    ", ",
  );
  const reason = rest.audience_reason && `, because ${rest.audience_reason}`;
  const audience = h("p", { class: "audience" }, "For ", audiences, reason, ".");
  return h("div", { class: "outcome" }, h("strong", {}, title), detail, audience);
}

/** @param {Decision} decision @param {boolean} isRefused whether the whole request is */
function decisionRow(decision, isRefused) {
  const { value, definition: name, source } = decision;
  const view = source === "database" ? "scope" : "configured-scope";
  const definition = name !== null && [
    link(name, view, { name }, "code"),
    source !== "database" && mark(String(source).replace("_", " "), "plain"),
    decision.required && mark("required"),
    decision.overrides_database_scope && mark("overrides the database", "warn"),
  ];
  return [
    h("code", {}, value),
    decisionMark(decision, isRefused),
    [h("p", {}, why(decision)), ...relations(decision), ...decision.authorizers.map(ruling)],
    h("span", { class: "marks" }, definition),
  ];
}

/** @param {Decision} decision @param {boolean} isRefused */
function decisionMark({ granted, supporting, permitted, authorizers }, isRefused) {
  if (granted) return mark("granted", "good");
  if (supporting) return mark("held", "plain");
  // In a refused request, only the values that caused it should catch the eye.
  const isBlameless = isRefused && permitted && authorizers.every((a) => a.decision === "allow");
  return mark("not granted", isBlameless ? "plain" : "bad");
}

/** The server's reason for a granted value is only "granted". @param {Decision} decision */
function why({ reason, value, definition, implied_through, expanded_from }) {
  if (reason !== "granted") return sentence(reason);
  const isImplied = implied_through.length > 0 || expanded_from.length > 0;
  if (isImplied) return "The client is allowed a scope that implies it";
  return value === definition ? "The client is allowed it" : "The client is allowed its prefix";
}

/** @param {Decision} decision */
function relations({ implied_through: chain, expanded_from: parents, hidden_prefix, audiences }) {
  const values = parents.map((value) => h("code", {}, value));
  return [
    chain.length > 0 && quiet("Allowed through ", joined(chain.map(scopeLink), " → ")),
    parents.length > 0 && quiet("Comes with ", joined(values, ", ")),
    hidden_prefix !== null &&
      quiet("Its definition hides the broader prefix ", scopeLink(hidden_prefix)),
    audiences.length > 0 && quiet("Bound to ", joined(audiences.map(apiLink), ", ")),
  ];
}

/** @param {HTMLElement[]} elements @param {string} separator */
const joined = (elements, separator) => elements.flatMap((each) => [separator, each]).slice(1);

/** @param {Ruling} ruling */
function ruling({ id, decision, time_to_live, require_consent }) {
  const verb = { allow: "allows it", deny: "denies it" }[decision] ?? "gave no decision";
  const limit = time_to_live !== null && ` for ${duration(time_to_live)}`;
  return quiet(`Authorizer ${id} ${verb}`, limit, require_consent && ", with consent");
}
