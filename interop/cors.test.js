import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import * as openid from "openid-client";
import { launchBrowser } from "./support/browser.js";
import { CODE, PUBLIC, createClient } from "./support/catalog.js";
import { beginFlow, discover } from "./support/client.js";
import { startServer } from "./support/server.js";
import { decide, openTab, signIn, startApplication } from "./support/user.js";

let server, application, browser;
before(async () => {
  server = await startServer();
  application = await startApplication();
  browser = await launchBrowser();
});
after(() => Promise.all([browser?.close(), server?.stop(), application?.stop()]));

/** Fetches from inside the page, so it throws unless the browser lets that origin read it. */
function fetchFrom(page, url, { headers, form } = {}) {
  const inPage = async ({ url, headers, form }) => {
    const post = form && { method: "POST", body: new URLSearchParams(form) };
    const response = await fetch(url, { headers, ...post });
    const challenge = response.headers.get("www-authenticate");
    return { status: response.status, challenge, body: await response.json() };
  };
  return page.evaluate(inPage, { url, headers, form });
}

test("a page on another origin reads both metadata documents and the keys", async (t) => {
  const page = await openTab(t, browser);
  await page.goto(application.origin);
  // MCP clients add this header, which makes the browser send a preflight.
  for (const headers of [{}, { "mcp-protocol-version": "2025-11-25" }]) {
    for (const name of ["openid-configuration", "oauth-authorization-server"]) {
      const { body } = await fetchFrom(page, `${server.issuer}/.well-known/${name}`, { headers });
      assert.equal(body.issuer, server.issuer);
      const { keys } = (await fetchFrom(page, body.jwks_uri, { headers })).body;
      assert.deepEqual(
        keys.map(({ alg }) => alg),
        ["ES256", "RS256"],
      );
    }
  }
});

test("a single-page application redeems a code, reads userinfo and revokes", async (t) => {
  const [client_id, redirect_uri] = ["spa", application.callback];
  await createClient(server, {
    client_id,
    capabilities: CODE,
    client_authentication: PUBLIC,
    scopes: ["openid", "profile"],
    redirect_uris: [redirect_uri],
  });
  const client = await discover(server.issuer, client_id, openid.None());
  const { token_endpoint, userinfo_endpoint, revocation_endpoint } = client.serverMetadata();
  const flow = await beginFlow(client, { redirect_uri, scope: "openid profile" });
  const page = await openTab(t, browser);
  await page.goto(flow.url);
  await signIn(page, "ada");
  const code = new URL(await decide(page, "Allow")).searchParams.get("code");

  const grant_type = "authorization_code";
  const form = { grant_type, client_id, redirect_uri, code, code_verifier: flow.verifier };
  const { body: tokens } = await fetchFrom(page, token_endpoint, { form });
  assert.equal(tokens.scope, "openid profile");
  const headers = { authorization: `Bearer ${tokens.access_token}` };
  const { body: user } = await fetchFrom(page, userinfo_endpoint, { headers });
  assert.deepEqual(user, { sub: "ada", name: "ada" });

  const revocation = { form: { client_id, token: tokens.refresh_token } };
  assert.equal((await fetchFrom(page, revocation_endpoint, revocation)).status, 200);
  const { status, challenge } = await fetchFrom(page, userinfo_endpoint, { headers });
  assert.deepEqual([status, challenge], [401, 'Bearer error="invalid_token"']);
});

test("the token endpoint passes a preflight, and its errors can be read", async (t) => {
  const page = await openTab(t, browser);
  await page.goto(application.origin);
  const { status, body } = await fetchFrom(page, `${server.issuer}/oauth/token`, {
    headers: { authorization: `Basic ${btoa(`demo:${await server.read("demo.secret")}`)}` },
    form: { grant_type: "client_credentials", scope: "unheard-of" },
  });
  assert.deepEqual([status, body.error], [400, "invalid_scope"]);
});

test("the management API is closed to other origins", async (t) => {
  const page = await openTab(t, browser);
  const url = `${server.management}/graphql?query={viewer{client_id}}`;
  const headers = { authorization: `Bearer ${await server.adminToken()}` };
  assert.equal((await fetch(url, { headers })).status, 200);
  await page.goto(application.origin);
  await assert.rejects(fetchFrom(page, url, { headers }), /Failed to fetch/);
});
