// The short labels that sum up a scope, an API or a client.

import { BUILT_IN_SCOPES } from "./catalog.js";
import { mark } from "./dom.js";
import { count, duration } from "./format.js";
import { session } from "./session.js";

/** @param {import("./catalog.js").Definition & { meta?: import("./catalog.js").Meta }} scope */
export function scopeMarks(scope) {
  const { time_to_live: life, token_issuance_authorizer: authorizer } = scope;
  const implied = scope.implies?.length ?? 0;
  return [
    BUILT_IN_SCOPES.includes(scope) && mark("built in", "plain"),
    scope.overridden && mark("overridden", "warn", "A configured scope of this name hides it"),
    attentionMark(scope.meta),
    !session.mayWrite && scope.meta && session.owns(scope.name) && mark("yours", "good"),
    scope.is_prefix && mark("prefix", "", "Stands for its name plus any suffix"),
    scope.required && mark("required", "", "Clients that are allowed it must ask for it"),
    life != null && mark(`lives ${duration(life)}`, "", "Counted from a grant's first token"),
    scope.allowed_in_ephemeral_client && mark("ephemeral", "", "Ephemeral clients may get it"),
    implied > 0 && mark(`implies ${count(implied, "scope")}`, "", "Counting only direct ones"),
    scope.expand && mark("expands", "", "Asking for it also asks for what it implies"),
    authorizer && mark(`authorizer: ${authorizer}`, "plain"),
  ];
}

/** @param {import("./catalog.js").Api & Partial<import("./catalog.js").StoredApi>} api */
export function apiMarks(api) {
  const { access_token_ttl: life, signing_algorithm: algorithm, token_type: type, clients } = api;
  return [
    api.overridden && mark("overridden", "warn", "A configured API of this audience hides it"),
    attentionMark(api.meta),
    life != null && mark(`tokens up to ${duration(life)}`),
    api.allowed_in_ephemeral_client && mark("ephemeral", "", "Ephemeral clients may use it"),
    clients.length > 0 && mark(count(clients.length, "own client"), "plain"),
    algorithm && mark(algorithm, "plain"),
    type && mark(`type: ${type}`, "plain"),
  ];
}

/** @param {import("./catalog.js").Meta} [meta] */
function attentionMark(meta) {
  const faults = Object.entries(meta?.warnings ?? {})
    .filter(([topic]) => topic !== "overridden")
    .map(([, text]) => text);
  return faults.length > 0 && mark("needs attention", "bad", faults.join("; "));
}

/** @param {Pick<import("./catalog.js").Client, "status">} client */
export function statusMark({ status }) {
  if (status === "ACTIVE") return mark("active", "good");
  return status === "INACTIVE" ? mark("disabled", "warn") : mark("revoked", "bad");
}
