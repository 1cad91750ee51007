import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { decodeProtectedHeader } from "jose";
import * as openid from "openid-client";
import { launchBrowser } from "./support/browser.js";
import { ADMIN, CODE, INTROSPECTION, PUBLIC } from "./support/catalog.js";
import { createClient, createScope } from "./support/catalog.js";
import { beginFlow, discover, verifyAccessToken } from "./support/client.js";
import { freePort, startServer } from "./support/server.js";
import { UPSTREAM_ACR, startUpstream } from "./support/upstream.js";
import { decide, openTab, signIn, startApplication } from "./support/user.js";

const API = "https://api.example.com";
const UPSTREAM_SECRET = "an upstream secret: with + and %";
const configuration = (upstream) => `
[tokens]
signing_keys = ["signing.pem", "id-token.pem"]

[sign_in]
kind = "oidc"
issuer = "${upstream}"
client_id = "scopemint"
client_secret_file = "upstream.secret"
scopes = ["openid", "email", "profile"]

[[claims]]
name = "email"
expression = "user.email"

[[claims]]
name = "name"
expression = "user.name"
${ADMIN}`;

let server, upstream, application, browser, shop, trusted, api;
before(async () => {
  const port = await freePort();
  // With a path, every form, cookie and redirect of the flow has to keep it.
  const issuer = `http://127.0.0.1:${port}/auth`;
  upstream = await startUpstream(`${issuer}/oauth/callback`, UPSTREAM_SECRET);
  server = await startServer({
    port,
    config: configuration(upstream.issuer),
    files: { "upstream.secret": UPSTREAM_SECRET },
    env: { SCOPEMINT_ISSUER: issuer },
  });
  application = await startApplication();
  browser = await launchBrowser();

  const scopes = [
    { name: "email", description: "See your email address", claims: ["email"] },
    { name: "profile", description: "See your name", claims: ["name"] },
    { name: "basket", description: "Fill your basket" },
    { name: "pay:", description: "Make one payment", is_prefix: true, time_to_live: 120 },
  ];
  for (const scope of scopes) await createScope(server, scope);
  const fields = {
    capabilities: CODE,
    scopes: ["openid", ...scopes.map(({ name }) => name)],
    audiences: [API],
    redirect_uris: [application.callback],
  };
  const connect = async (fields) => {
    const secret = await createClient(server, fields);
    const authentication = secret ? openid.ClientSecretBasic(secret) : openid.None();
    return discover(issuer, fields.client_id, authentication);
  };
  shop = await connect({ ...fields, client_id: "shop" });
  api = await connect({ client_id: "api", capabilities: INTROSPECTION });
  trusted = await connect({
    ...fields,
    client_id: "trusted",
    client_authentication: PUBLIC,
    skip_consent: true,
  });
});
after(() => Promise.all([browser?.close(), server?.stop(), upstream?.stop(), application?.stop()]));

async function visit(page, scope, parameters = {}, client = shop) {
  const flow = await beginFlow(client, {
    redirect_uri: application.callback,
    scope,
    ...parameters,
  });
  await page.goto(flow.url);
  return flow;
}

test("a user signs in upstream and unticks a scope; the client refreshes and revokes", async (t) => {
  const page = await openTab(t, browser);
  const flow = await visit(page, "openid email profile basket", { resource: API });
  assert.equal(new URL(page.url()).origin, upstream.issuer);
  await signIn(page, "ada");
  assert.match(await page.innerText("main"), /Signed in as ada@example\.com/);
  await page.getByLabel("See your name").uncheck();
  const tokens = await flow.redeem(await decide(page, "Allow"));
  assert.equal(tokens.scope, "openid email basket");

  const { iss, aud, sub, nonce, email, name } = tokens.claims();
  assert.deepEqual(
    { iss, aud, sub, nonce, email, name },
    {
      iss: server.issuer,
      aud: "shop",
      sub: "ada",
      nonce: flow.nonce,
      email: "ada@example.com",
      name: undefined,
    },
  );
  assert.equal(decodeProtectedHeader(tokens.id_token).alg, "RS256");
  const { payload } = await verifyAccessToken(shop, tokens.access_token, API);
  assert.deepEqual([payload.sub, payload.client_id, payload.scope], ["ada", "shop", tokens.scope]);
  assert.deepEqual(await openid.fetchUserInfo(shop, tokens.access_token, "ada"), {
    sub: "ada",
    email: "ada@example.com",
  });

  await assert.rejects(openid.refreshTokenGrant(shop, tokens.refresh_token, { scope: "profile" }), {
    error: "invalid_scope",
  });
  const narrow = await openid.refreshTokenGrant(shop, tokens.refresh_token, { scope: "basket" });
  assert.equal(narrow.scope, "basket");
  assert.notEqual(narrow.refresh_token, tokens.refresh_token);
  const latest = await openid.refreshTokenGrant(shop, narrow.refresh_token);
  assert.equal(latest.scope, "openid email basket");
  assert.equal(latest.claims().sub, "ada");
  assert.equal(latest.claims().auth_time, tokens.claims().auth_time);

  assert.deepEqual(await openid.tokenIntrospection(api, latest.access_token), {
    ...(await verifyAccessToken(shop, latest.access_token, API)).payload,
    active: true,
    token_type: "Bearer",
  });

  await openid.tokenRevocation(shop, latest.refresh_token);
  await assert.rejects(openid.refreshTokenGrant(shop, latest.refresh_token), {
    error: "invalid_grant",
  });
  assert.deepEqual(await openid.tokenIntrospection(api, latest.access_token), { active: false });
  await assert.rejects(openid.fetchUserInfo(shop, latest.access_token, "ada"), {
    status: 401,
    cause: [{ scheme: "bearer", parameters: { error: "invalid_token" } }],
  });
});

test("an ID token does not pass as an access token", async (t) => {
  const page = await openTab(t, browser);
  const flow = await visit(page, "openid", {}, trusted);
  await signIn(page, "ada");
  const { id_token } = await flow.redeem(page.url());
  await assert.rejects(verifyAccessToken(trusted, id_token, "trusted"), { claim: "typ" });
  await assert.rejects(openid.fetchUserInfo(trusted, id_token, "ada"), { status: 401 });
  assert.deepEqual(await openid.tokenIntrospection(api, id_token), { active: false });
});

// openid-client checks `iss` and `state` before it reports the error.
const denied = { name: "AuthorizationResponseError", error: "access_denied" };

test("Deny reaches the client as access_denied", async (t) => {
  const page = await openTab(t, browser);
  const flow = await visit(page, "openid basket");
  await signIn(page, "ada");
  await assert.rejects(flow.redeem(await decide(page, "Deny")), denied);
});

test("giving up at the upstream reaches the client as access_denied", async (t) => {
  const page = await openTab(t, browser);
  const flow = await visit(page, "openid basket");
  await page.getByRole("button", { name: "Cancel" }).click();
  await page.waitForURL(`${application.callback}?*`);
  await assert.rejects(flow.redeem(page.url()), denied);
});

test("two flows in one browser each get their own scope", async (t) => {
  const one = await openTab(t, browser);
  const two = await one.context().newPage();
  const first = await visit(one, "pay:10");
  await signIn(one, "ada");
  // The upstream knows the user by now, so this one goes straight to its consent page.
  const second = await visit(two, "pay:20");
  const arrivals = [await decide(one, "Allow"), await decide(two, "Allow")];

  const tokens = [await second.redeem(arrivals[1]), await first.redeem(arrivals[0])];
  assert.deepEqual(
    tokens.map(({ scope, expires_in }) => ({ scope, expires_in })),
    [
      { scope: "pay:20", expires_in: 120 },
      { scope: "pay:10", expires_in: 120 },
    ],
  );
});

test("the flow needs no JavaScript, and survives a reload of the consent page", async (t) => {
  const page = await openTab(t, browser, { javaScriptEnabled: false });
  const flow = await visit(page, "email basket");
  await signIn(page, "grace");
  await page.reload();
  await page.getByLabel("See your email address").uncheck();
  const tokens = await flow.redeem(await decide(page, "Allow"));
  const { payload } = await verifyAccessToken(shop, tokens.access_token, API);
  assert.deepEqual([payload.sub, payload.scope, payload.email], ["grace", "basket", undefined]);
});

test("another browser cannot take over a flow", async (t) => {
  const [page, other] = [await openTab(t, browser), await openTab(t, browser)];
  const flow = await visit(page, "basket");
  await signIn(page, "ada");
  assert.equal((await other.goto(page.url())).status(), 400);
  assert.equal(await other.title(), "Sign-in failed");
  assert.equal((await flow.redeem(await decide(page, "Allow"))).scope, "basket");
});

test("hints go to the upstream, and its acr and auth_time come back", async (t) => {
  const page = await openTab(t, browser);
  const hints = { prompt: "login", max_age: "600", login_hint: "ada", acr_values: UPSTREAM_ACR };
  const flow = await visit(page, "openid", hints, trusted);
  const { prompt, max_age, login_hint, acr_values } = upstream.requests.at(-1);
  assert.deepEqual({ prompt, max_age: String(max_age), login_hint, acr_values }, hints);
  await signIn(page, "ada");
  // With max_age, redeeming checks auth_time.
  assert.equal((await flow.redeem(page.url())).claims().acr, UPSTREAM_ACR);
});

test("prompt=none works only when there is nothing to ask the user", async (t) => {
  const page = await openTab(t, browser);
  const silently = async (client) =>
    (await visit(page, "openid", { prompt: "none" }, client)).redeem(page.url());
  await assert.rejects(silently(trusted), { error: "login_required" });
  await visit(page, "openid", {}, trusted);
  await signIn(page, "ada");
  assert.equal((await silently(trusted)).claims().sub, "ada");
  await assert.rejects(silently(shop), { error: "consent_required" });
});
