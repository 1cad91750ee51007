// Refreshes with rotation. Each virtual user signs in once, so the server needs the development
// sign-in.

import { check, fail } from "k6";
import { b64encode } from "k6/encoding";
import http from "k6/http";
import { createCatalog, deleteCatalog } from "./support/catalog.js";
import { servers, steadily, thresholds } from "./support/settings.js";
import { pick } from "./support/tokens.js";

/** No redirect is followed, so nothing has to listen here. */
const REDIRECT_URI = "http://127.0.0.1/callback";

/** @type {import("k6/options").Options} */
export const options = {
  scenarios: { refreshes: steadily("1m") },
  thresholds: { ...thresholds("refresh", 50), dropped_iterations: ["count==0"] },
};

export function setup() {
  const code = { type: "CODE", proof_key: { require_proof_key: false } };
  return createCatalog({
    capabilities: { code },
    redirect_uris: [REDIRECT_URI],
    skip_consent: true,
  });
}

export const teardown = deleteCatalog;

/** @type {{ client: import("./support/tokens.js").Client, token: string } | undefined} */
let grant;

/** @param {import("./support/catalog.js").Catalog} catalog */
export default function ({ clients, scopes }) {
  const { client, token } = (grant ??= signIn(pick(clients), scopes));
  const response = ask(client, { grant_type: "refresh_token", refresh_token: token }, "refresh");
  const next = response.status === 200 ? tokenOf(response) : undefined;
  check(next, { "the refresh token is replaced": (next) => Boolean(next) && next !== token });
  grant = next ? { client, token: next } : undefined;
}

/**
 * @param {import("./support/tokens.js").Client} client
 * @param {string[]} scopes
 */
function signIn(client, scopes) {
  const request = { response_type: "code", client_id: client.id, scope: scopes.join(" ") };
  const page = http.post(`${servers[0]}/oauth/authorize`, request, { redirects: 0 });
  /** @type {Record<string, string>} */
  const form = { username: `user-${Math.random().toString(36).slice(2)}` };
  for (const name of ["state", "csrf"]) {
    form[name] = new RegExp(`name="${name}" value="(.*?)"`).exec(String(page.body))?.[1] ?? "";
  }
  const headers = { Cookie: String(page.headers["Set-Cookie"]).split(";")[0] };
  const back = http.post(`${servers[0]}/oauth/callback`, form, { headers, redirects: 0 });
  const code = /[?&]code=([\w-]+)/.exec(back.headers.Location ?? "")?.[1];
  if (!check(code, { "the user signs in": Boolean }) || !code) {
    fail(`the sign-in ended in ${back.status}; it needs [sign_in] with kind = "development"`);
  }
  return {
    client,
    token: tokenOf(ask(client, { grant_type: "authorization_code", code }, "code")),
  };
}

/**
 * @param {import("./support/tokens.js").Client} client
 * @param {Record<string, string>} form
 * @param {string} kind the tag that thresholds select by
 */
function ask({ id, secret }, form, kind) {
  const headers = { Authorization: `Basic ${b64encode(`${id}:${secret}`)}` };
  return http.post(`${pick(servers)}/oauth/token`, form, { headers, tags: { kind } });
}

/** @param {import("k6/http").Response} response */
function tokenOf(response) {
  return /** @type {{ refresh_token: string }} */ (response.json()).refresh_token;
}
