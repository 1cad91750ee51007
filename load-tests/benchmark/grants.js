// Users' grants: one through the code flow, and any number copied from it by SQL.

import { createHash, randomBytes } from "node:crypto";
import { basicRequest, send } from "./requests.js";
import { psql } from "./seed.js";

/** No redirect is followed, so nothing has to listen here. */
export const REDIRECT_URI = "http://127.0.0.1/callback";
const SECRET = randomBytes(32).toString("base64url").slice(0, 42);
/** A family's secret, and then its first token, in SQL. */
const [FAMILY, TOKEN] = ["lpad(n::text, 22, '0')", `lpad(n::text, 22, '0') || '${SECRET}'`];

/** @param {number} number of a copied grant, from 0 */
export function firstToken(number) {
  return String(number).padStart(22, "0") + SECRET;
}

/**
 * @param {string} url of a database that holds one grant
 * @param {number} count
 */
export function copyGrant(url, count) {
  return psql(
    url,
    `SET session_replication_role = replica;
    INSERT INTO grants (id, client_id, subject, user_claims, held, resources, refreshable,
        started_at, last_used_at, expires_at)
      SELECT md5(n::text)::uuid, client_id, 'user-' || n, user_claims, held, resources, true,
        started_at, last_used_at, expires_at FROM grants, generate_series(0, ${count - 1}) n;
    INSERT INTO refresh_families (hash, grant_id, token_hash, issued_at, expires_at, grant_expires_at)
      SELECT sha256((${FAMILY})::bytea), md5(n::text)::uuid, sha256((${TOKEN})::bytea), issued_at,
        expires_at, grant_expires_at FROM refresh_families, generate_series(0, ${count - 1}) n;
    VACUUM ANALYZE grants, refresh_families;
    CHECKPOINT;`,
  );
}

/**
 * Gives grants their first token back, since the answers in flight at a run's end are lost.
 *
 * @param {string} url
 * @param {number[]} numbers
 */
export function rewind(url, numbers) {
  return psql(
    url,
    `UPDATE refresh_families SET token_hash = sha256((${TOKEN})::bytea), replaced = ''
      FROM unnest('{${numbers}}'::int[]) n
      WHERE hash = sha256((${FAMILY})::bytea) AND token_hash <> sha256((${TOKEN})::bytea);`,
  );
}

/**
 * The code flow, through the development sign-in.
 *
 * @param {import("./servers.js").Node} node
 * @param {import("./catalog.js").Client} client
 * @param {string} username
 * @returns {Promise<string>} a refresh token
 */
export async function signIn(node, client, username) {
  const code_verifier = randomBytes(32).toString("base64url");
  const query = new URLSearchParams({
    response_type: "code",
    client_id: client.id,
    redirect_uri: REDIRECT_URI,
    scope: client.scopes.join(" "),
    code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
    code_challenge_method: "S256",
  });
  const manual = /** @type {const} */ ({ redirect: "manual", signal: AbortSignal.timeout(30_000) });
  const page = await fetch(`${node.url}/oauth/authorize?${query}`, manual);
  const body = new URLSearchParams({ username });
  for (const [, name, value] of (await page.text()).matchAll(
    /name="(state|csrf)" value="(.*?)"/g,
  )) {
    body.set(name, value);
  }
  const headers = { cookie: page.headers.get("set-cookie")?.split(";")[0] ?? "" };
  const post = { ...manual, method: "POST", headers, body };
  const back = await fetch(`${node.url}/oauth/callback`, post);
  const location = back.headers.get("location") ?? "";
  const code = new URL(location, REDIRECT_URI).searchParams.get("code");
  if (!code) throw new Error(`the sign-in ended in ${back.status} ${location}`);

  const form = { grant_type: "authorization_code", code, code_verifier };
  const tokens = await send(node, basicRequest(client, { ...form, redirect_uri: REDIRECT_URI }));
  if (!tokens.refresh_token) throw new Error("the code gave no refresh token");
  return tokens.refresh_token;
}
