// Calls to the GraphQL API.

import { fail } from "k6";
import http from "k6/http";
import { adminId, adminSecret, management, servers } from "./settings.js";
import { requestToken } from "./tokens.js";

let token = { value: "", renewAt: 0 };

/**
 * @param {string} query with one field at its top
 * @param {object} variables
 * @param {string} [kind] the tag that thresholds select by
 * @returns {any} that field; any error ends the iteration
 */
export function graphql(query, variables, kind = "setup") {
  const response = http.post(`${management}/graphql`, JSON.stringify({ query, variables }), {
    headers: { Authorization: `Bearer ${adminToken()}`, "Content-Type": "application/json" },
    tags: { kind },
  });
  if (response.status !== 200) fail(`GraphQL answered ${response.status}: ${response.body}`);
  const { data, errors } = /** @type {any} */ (response.json());
  if (errors) fail(`GraphQL answered ${JSON.stringify(errors)}`);
  return Object.values(data)[0];
}

/** A soak outlasts any one token. */
function adminToken() {
  if (Date.now() < token.renewAt) return token.value;
  if (!adminSecret) fail("set ADMIN_SECRET or ADMIN_SECRET_FILE");
  const admin = { id: adminId, secret: adminSecret };
  const response = requestToken(servers[0], admin, ["scopemint:admin"], "setup");
  if (response.status !== 200) fail(`${adminId} got ${response.status}: ${response.body}`);
  const answer = /** @type {{ access_token: string, expires_in: number }} */ (response.json());
  token = { value: answer.access_token, renewAt: Date.now() + (answer.expires_in * 1000) / 2 };
  return token.value;
}
