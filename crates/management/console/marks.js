// The short labels that sum up a scope or a client.

import { BUILT_IN_SCOPES } from "./catalog.js";
import { mark } from "./dom.js";
import { duration } from "./format.js";

/** @param {import("./catalog.js").Definition & { meta?: import("./catalog.js").Meta }} scope */
export function scopeMarks(scope) {
  const { time_to_live: life, token_issuance_authorizer: authorizer } = scope;
  const faults = Object.entries(scope.meta?.warnings ?? {})
    .filter(([topic]) => topic !== "overridden")
    .map(([, text]) => text);
  return [
    BUILT_IN_SCOPES.includes(scope) && mark("built in", "plain"),
    scope.overridden && mark("overridden", "warn", "A configured scope of this name hides it"),
    faults.length > 0 && mark("needs attention", "bad", faults.join("; ")),
    scope.is_prefix && mark("prefix", "", "Stands for its name plus any suffix"),
    scope.required && mark("required", "", "Clients that are allowed it must ask for it"),
    life != null && mark(`lives ${duration(life)}`, "", "Counted from a grant's first token"),
    scope.allowed_in_ephemeral_client && mark("ephemeral", "", "Ephemeral clients may get it"),
    authorizer && mark(`authorizer: ${authorizer}`, "plain"),
  ];
}

/** @param {Pick<import("./catalog.js").Client, "status">} client */
export function statusMark({ status }) {
  if (status === "ACTIVE") return mark("active", "good");
  return status === "INACTIVE" ? mark("disabled", "warn") : mark("revoked", "bad");
}
