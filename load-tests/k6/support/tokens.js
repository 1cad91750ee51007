// Token requests, and the checks of their answers.

import { check } from "k6";
import { b64decode, b64encode } from "k6/encoding";
import http from "k6/http";
import { servers } from "./settings.js";

/** @typedef {{ id: string, secret: string }} Client */

/**
 * @param {string} server
 * @param {Client} client
 * @param {string[]} scopes
 * @param {string} kind the tag that thresholds select by
 */
export function requestToken(server, { id, secret }, scopes, kind) {
  const credentials = `${encodeURIComponent(id)}:${encodeURIComponent(secret)}`;
  return http.post(
    `${server}/oauth/token`,
    { grant_type: "client_credentials", scope: scopes.join(" ") },
    { headers: { Authorization: `Basic ${b64encode(credentials)}` }, tags: { kind } },
  );
}

/**
 * Asks for a token as any of the clients, and checks that it holds just what was asked for.
 *
 * @param {Client[]} clients
 * @param {string[]} scopes
 * @param {string} [server] by default, any node
 * @returns {number | undefined} the token's lifetime, if there is a token
 */
export function checkToken(clients, scopes, server = pick(servers)) {
  const client = pick(clients);
  const response = requestToken(server, client, scopes, "token");
  if (!check(response, { "a token is issued": ({ status }) => status === 200 })) return undefined;

  const answer = /** @type {{ access_token: string, expires_in: number }} */ (response.json());
  const claims = JSON.parse(b64decode(answer.access_token.split(".")[1], "rawurl", "s"));
  const sorted = (/** @type {string[]} */ values) => [...values].sort().join(" ");
  check(claims, {
    "the token is the client's": ({ client_id }) => client_id === client.id,
    "the token has the scopes asked for": ({ scope }) =>
      sorted(scope.split(" ")) === sorted(scopes),
    "the token lives as long as stated": ({ exp, iat }) => exp - iat === answer.expires_in,
  });
  return answer.expires_in;
}

/**
 * @template T
 * @param {T[]} values
 */
export function pick(values) {
  return values[Math.floor(Math.random() * values.length)];
}
