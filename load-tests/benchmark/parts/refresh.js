// Refresh with rotation: every request spends a token that an earlier answer gave.

import { createHash, randomBytes } from "node:crypto";
import { range } from "../catalog.js";
import { manage } from "../management.js";
import { basicRequest, load, SAMPLES, send } from "../requests.js";
import { startScopemint } from "../servers.js";
import { CONNECTIONS, measure } from "../wrk.js";

/** No redirect is followed, so nothing has to listen here. */
const REDIRECT_URI = "http://127.0.0.1/callback";

/** @param {import("../bench.js").Bench} bench */
export async function refresh(bench) {
  const node = await startScopemint(bench, "small");
  const [id, { scopes }] = ["refresh-00001", bench.clients[0]];
  const api = await manage(node);
  const secret = await api.createClient(id, scopes, {
    capabilities: { code: { type: "CODE" } },
    redirect_uris: [REDIRECT_URI],
    skip_consent: true,
  });
  const client = { id, secret, scopes };

  await bench.warmUp(node);
  await bench.compare({
    // New grants each round, because the answers in flight at a run's end are lost.
    async Refresh() {
      const requests = [];
      // wrk takes one request for itself, to inspect it.
      for (const user of range(0, CONNECTIONS + SAMPLES + 1)) {
        const refresh_token = await signIn(node, client, `user-${user}`);
        requests.push(basicRequest(client, { grant_type: "refresh_token", refresh_token }));
      }
      return measure(bench, node, load("chain", requests));
    },
  });
}

/**
 * The code flow, through the development sign-in.
 *
 * @param {import("../servers.js").Node} node
 * @param {import("../catalog.js").Client} client
 * @param {string} username
 * @returns {Promise<string>} a refresh token
 */
async function signIn(node, client, username) {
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
