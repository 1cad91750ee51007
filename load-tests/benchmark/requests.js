// Token requests, and the check of their answers.

import { jwtVerify } from "jose";
import { AUDIENCE } from "./catalog.js";

/**
 * @typedef {{ clientId: string, scopes: string[] }} Expected
 * @typedef {Expected & { authorization: string, body: string, dpop?: string }} TokenRequest
 * @typedef {{ access_token: string, expires_in: number, refresh_token?: string }} Tokens
 *
 * @typedef {object} Load
 * @property {"cycle" | "unique" | "once" | "chain"} mode see requests.lua
 * @property {TokenRequest[]} requests
 * @property {TokenRequest[]} samples sent by the driver during the run, and verified
 * @property {string} [path] by default, the token endpoint
 * @property {typeof verify} [check] for the samples, if they yield no token
 * @property {number} [connections]
 */

/** In the mode `unique`, wrk writes a new number over it. It is valid as it stands, too. */
export const MARK = "NNNNNNNN";
export const SAMPLES = 3;

/**
 * @param {import("./catalog.js").Client} client
 * @param {Record<string, string>} [form] by default, client credentials for all its scopes
 * @returns {TokenRequest}
 */
export function basicRequest({ id, secret, scopes }, form) {
  form ??= { grant_type: "client_credentials", scope: scopes.join(" ") };
  const authorization = `Basic ${btoa(`${id}:${secret}`)}`;
  return { clientId: id, scopes, authorization, body: `${new URLSearchParams(form)}` };
}

/**
 * For a client that authenticates in the body.
 *
 * @param {Expected} expected
 * @param {Record<string, string>} credentials
 * @returns {TokenRequest}
 */
export function formRequest(expected, credentials) {
  const form = { grant_type: "client_credentials", scope: expected.scopes.join(" ") };
  const body = `${new URLSearchParams({ ...form, ...credentials })}`;
  return { ...expected, authorization: "", body };
}

/**
 * @param {Load["mode"]} mode
 * @param {TokenRequest[]} requests
 * @returns {Load}
 */
export function load(mode, requests) {
  const mayRepeat = mode === "cycle" || mode === "unique";
  const samples = requests.slice(-SAMPLES);
  return { mode, samples, requests: mayRepeat ? requests : requests.slice(0, -SAMPLES) };
}

/**
 * @param {{ url: string }} server
 * @param {TokenRequest} request
 * @param {string} [path]
 * @returns {Promise<Tokens>} any refusal is thrown
 */
export async function send(
  { url },
  { authorization, body, clientId, dpop },
  path = "/oauth/token",
) {
  const headers = new Headers({ "content-type": "application/x-www-form-urlencoded" });
  if (authorization) headers.set("authorization", authorization);
  if (dpop) headers.set("dpop", dpop);
  const signal = AbortSignal.timeout(30_000);
  const answer = await fetch(url + path, { method: "POST", headers, body, signal });
  if (answer.status !== 200) {
    throw new Error(`${clientId} got ${answer.status}: ${await answer.text()}`);
  }
  return /** @type {Tokens} */ (await answer.json());
}

/**
 * Throws unless the answer is a well-signed token for just what was asked.
 *
 * @param {Omit<import("./servers.js").Server, "process">} server
 * @param {TokenRequest} request
 */
export async function verify(server, request) {
  const tokens = await send(server, request);
  const { payload } = await jwtVerify(tokens.access_token, server.key.public, {
    algorithms: [server.key.algorithm],
    typ: "at+jwt",
    issuer: server.url,
    audience: AUDIENCE,
    requiredClaims: ["sub", "exp", "iat", "jti"],
  });
  const { clientId, scopes } = server.always ?? request;
  const wanted = `${clientId}: ${scopes.toSorted()}`;
  const issued = `${payload.client_id}: ${String(payload.scope).split(" ").toSorted()}`;
  if (issued !== wanted) throw new Error(`a token for ${wanted} was issued for ${issued}`);
}
