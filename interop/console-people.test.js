// People sign in through oidc-provider, in Chromium.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { after, test } from "node:test";
import { promisify } from "node:util";
import { violations } from "./support/accessibility.js";
import { launchBrowser } from "./support/browser.js";
import {
  ADMIN,
  CLIENT_CREDENTIALS,
  CODE,
  applyScopes,
  createApi,
  createClient,
  createScope,
} from "./support/catalog.js";
import { arriveAt, errorBeside, field, follow, press, row, see } from "./support/console.js";
import { listen } from "./support/loopback.js";
import { freePort, startServer } from "./support/server.js";
import { startUpstream } from "./support/upstream.js";
import { openTab, signIn, startApplication } from "./support/user.js";

const WITH_ACCOUNT = "Sign in with your account";
const PHONE = { viewport: { width: 375, height: 740 } };
const port = await freePort();
const groups = { ada: ["admins"], olga: ["orders"] };
const upstream = await startUpstream(
  `http://127.0.0.1:${port}/oauth/callback`,
  "upstream-secret",
  groups,
);
const config = `
database = { url_file = "database.url" }
tokens = { signing_keys = ["signing.pem"] }
${ADMIN}
[sign_in]
kind = "oidc"
issuer = "${upstream.issuer}"
client_id = "scopemint"
client_secret = "upstream-secret"
scopes = ["openid", "email", "profile"]

[[management.people]]
allow_if = "has(user.groups) && 'admins' in user.groups"
scopes = ["scopemint:admin"]

[[management.people]]
allow_if = "has(user.groups) && 'orders' in user.groups"
scopes = ["scopemint:read", "scopemint:own:orders:"]`;
const server = await startServer({ port, config });
const [browser, application] = [await launchBrowser(), await startApplication()];
after(() => Promise.all([browser.close(), server.stop(), upstream.stop(), application.stop()]));

const many = Array.from(
  { length: 200 },
  (_, n) => `https://apis.example/auth/resource-${n}.readwrite.all`,
);
await applyScopes(
  server,
  many.map((name) => ({ name, description: `Use ${name}` })),
);
await createApi(server, { audience: "https://orders.example", scope_prefixes: ["orders:"] });
await createApi(server, { audience: "https://bank.example" });
await createScope(server, { name: "orders:list" });
await createScope(server, { name: "bank:read", description: "See your Balance" });
await createScope(server, { name: "pay:", is_prefix: true });
await createClient(server, { client_id: "large", capabilities: CLIENT_CREDENTIALS, scopes: many });
const secret = await createClient(server, {
  client_id: "it's shop",
  capabilities: CLIENT_CREDENTIALS,
  scopes: ["bank:read", "orders:list", "pay:"],
});
const appSecret = await createClient(server, {
  client_id: "app",
  capabilities: CODE,
  scopes: ["openid"],
  skip_consent: true,
  redirect_uris: [application.callback],
});

async function token(parameters) {
  const form = {
    grant_type: "client_credentials",
    client_id: "it's shop",
    client_secret: secret,
    ...parameters,
  };
  return (
    await fetch(`${server.issuer}/oauth/token`, { method: "POST", body: new URLSearchParams(form) })
  ).json();
}

async function arrive(t, name, address = "", options = undefined) {
  const page = await openTab(t, browser, options);
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  t.after(() => assert.deepEqual(errors, []));
  await page.goto(`${server.management}/${address}`);
  await press(page, WITH_ACCOUNT);
  await page.waitForURL(`${upstream.issuer}/**`);
  await signIn(page, name);
  return page;
}

/** Takes `name` through the code flow of `app`. */
async function grant(t, name) {
  const page = await openTab(t, browser);
  const verifier = "v".repeat(43);
  const digest = await crypto.subtle.digest("SHA-256", Buffer.from(verifier));
  const pkce = {
    code_challenge: Buffer.from(digest).toString("base64url"),
    code_challenge_method: "S256",
  };
  const query = new URLSearchParams({
    response_type: "code",
    client_id: "app",
    scope: "openid",
    ...pkce,
  });
  await page.goto(`${server.issuer}/oauth/authorize?${query}`);
  await signIn(page, name);
  await page.waitForURL(`${application.callback}**`);
  const code = new URL(page.url()).searchParams.get("code");
  const client = { client_id: "app", client_secret: appSecret };
  const { refresh_token } = await token({
    ...client,
    grant_type: "authorization_code",
    code,
    code_verifier: verifier,
  });
  return async () =>
    (await token({ ...client, grant_type: "refresh_token", refresh_token })).error ?? "refreshed";
}

const buttons = (page) => page.getByRole("main").getByRole("button").allInnerTexts();
const settled = (page) =>
  page.locator("main[inert], .list[aria-busy]").first().waitFor({ state: "detached" });

test("an administrator's session keeps its address, survives a reload, and ends in every tab", async (t) => {
  const page = await arrive(t, "ada", "console#/new-scope");
  await arriveAt(page, "New scope");
  await page.reload();
  await field(page, "Name").fill("bank:write");
  await press(page, "Create scope");
  await arriveAt(page, "bank:write");
  await follow(page, "Audit trail");
  await follow(page, "user:ada (ada@example.com)");
  await see(page, /^1 event$/);
  await field(page, "Who").fill("user:ada");
  await press(page, "Filter");
  await row(page, "Audit events", "bank:write").waitFor();

  const other = await page.context().newPage();
  await other.goto(`${server.management}/graphql`);
  await press(other, "Run");
  await see(other, '"totalCount"');
  const state = await page.context().storageState();
  await press(page, "Sign out");
  await arriveAt(page, "Sign in to Scopemint");
  await arriveAt(other, "Sign in to Scopemint");
  const copy = await openTab(t, browser, { storageState: state });
  await copy.goto(server.management);
  await arriveAt(copy, "Sign in to Scopemint");
});

test("a sign-in that starts at localhost moves to the console's own address", async (t) => {
  const page = await openTab(t, browser);
  await page.goto(server.management.replace("127.0.0.1", "localhost"));
  await press(page, WITH_ACCOUNT);
  await page.waitForURL(`${upstream.issuer}/**`);
  await signIn(page, "ada");
  await arriveAt(page, "Scopes");
  assert.equal(new URL(page.url()).origin, server.management);
});

test("a user with no role is told so, and gets no session", async (t) => {
  const page = await arrive(t, "eve");
  await see(page, "You signed in as 'eve@example.com', who has no role here");
  assert.deepEqual(await violations(page), []);
  const { cookies } = await page.context().storageState();
  assert.deepEqual(
    cookies.filter(({ name }) => name.startsWith("scopemint")),
    [],
  );
});

test("an owner is offered only what an owner may do", async (t) => {
  const page = await arrive(t, "olga");
  await follow(page, "New scope");
  await arriveAt(page, "New scope");
  assert.equal(await field(page, "Name").inputValue(), "orders:");
  assert.ok(await field(page, "Required").isDisabled());
  await field(page, "Name").fill("bank:mine");
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Name"), /is not yours/);
  await field(page, "Name").fill("orders:export");
  await field(page, "Bound to APIs").click();
  await page.getByRole("option", { name: "https://orders.example" }).waitFor();
  assert.equal(await page.getByRole("listbox").getByRole("option").count(), 1);
  await page.keyboard.press("Escape");
  await press(page, "Create scope");
  await arriveAt(page, "orders:export");

  await page.goto(`${server.management}/console#/client?id=it's shop`);
  await field(page, "Assign a scope").fill("or");
  await page.getByRole("option", { name: "orders:export" }).click();
  await page.getByRole("button", { name: "Remove orders:export" }).waitFor();
  assert.deepEqual(await buttons(page), ["Assign", "×", "×"]);
  assert.equal((await token({ scope: "orders:export" })).scope, "orders:export");
  await follow(page, "bank:read");
  await arriveAt(page, "bank:read");
  assert.deepEqual(await buttons(page), []);

  await follow(page, "Access");
  const card = page.getByRole("region", { name: "scopemint:own:orders:" });
  assert.match(await card.innerText(), /you hold it.*'orders' in user.groups.*olga@example.com/s);
});

test("another port of the same host cannot use the session, though it gets the cookie", async (t) => {
  const page = await arrive(t, "ada");
  await arriveAt(page, "Scopes");
  let cookie;
  const neighbour = await listen((request, response) => {
    cookie ??= request.headers.cookie;
    response.end("<!doctype html>");
  });
  t.after(neighbour.stop);
  await page.goto(neighbour.origin);
  assert.match(cookie, /scopemint-console/);
  const body = JSON.stringify({
    query: 'mutation { createDatabaseScope(input: {fields: {name: "forged"}}) { __typename } }',
  });
  const answered = page.waitForResponse("**/graphql");
  await page.evaluate(
    ([url, body]) =>
      fetch(url, { method: "POST", body, mode: "no-cors", credentials: "include" })
        .catch(() => {})
        .then(() => {}),
    [`${server.management}/graphql`, body],
  );
  assert.equal((await answered).status(), 401);
  const replayed = await fetch(`${server.management}/graphql`, {
    method: "POST",
    headers: { cookie, "content-type": "application/json" },
    body,
  });
  assert.equal(replayed.status, 401);
});

test("a session that has ended is started again on a new tab, and what was typed is saved", async (t) => {
  const page = await arrive(t, "olga", "console#/scope?name=orders:list");
  await field(page, "Description").fill("Typed before lunch");
  await settled(page);
  await server.graphql('mutation { revokeGrants(input: {subject: "olga"}) { revoked } }');
  await press(page, "Save changes");
  await follow(page, WITH_ACCOUNT);
  await page.getByRole("status").getByText("Saved.").waitFor();
});

test("an edit that would break a client asks first, and says who used it", async (t) => {
  assert.equal((await token({ scope: "pay:refund" })).scope, "pay:refund");
  const page = await arrive(t, "ada", "console#/new-scope");
  await field(page, "Name").fill("pay:refund");
  await press(page, "Create scope");
  assert.match(
    await field(page, "Affected clients").innerText(),
    /it's shop\s+used lately\s+loses pay:refund/,
  );
  assert.deepEqual(await violations(page), []);
  await press(page, "Cancel");
  assert.equal((await token({ scope: "pay:refund" })).scope, "pay:refund");
  await press(page, "Create scope");
  await press(page, "Create anyway");
  await arriveAt(page, "pay:refund");
  assert.equal((await token({ scope: "pay:refund" })).error, "invalid_scope");

  await follow(page, "Scopes");
  await field(page, "Search by name or description").fill("balance");
  await see(page, /^1 scope$/);
  await follow(page, "bank:read");
  await field(page, "Required").check();
  await press(page, "Save changes");
  await see(page, "1 client would be refused.");
  await press(page, "Cancel");
  assert.equal((await token({ scope: "orders:list" })).scope, "orders:list");
});

test("a user's grants are found by email, and revoked one or all", async (t) => {
  const refreshes = [
    await grant(t, "bob"),
    await grant(t, "bob"),
    await grant(t, "bob"),
    await grant(t, "carol"),
  ];
  const page = await arrive(t, "ada", "console#/grants");
  await field(page, "Search by name, email or subject").fill("BOB@example");
  await see(page, /^3 grants$/);
  const revoke = page
    .getByRole("button", { name: "Revoke the grant of bob Example to app" })
    .first();
  await revoke.click();
  await press(page, "Revoke");
  await see(page, /^2 grants$/);
  await revoke.click();
  await field(page, "Revoke all of this user's grants").check();
  await press(page, "Revoke");
  await see(page, "No live grant matches.");
  assert.deepEqual(await Promise.all(refreshes.map((refresh) => refresh())), [
    "invalid_grant",
    "invalid_grant",
    "invalid_grant",
    "refreshed",
  ]);
});

test("a client's page has a command that works, its usage, and stays short with 200 scopes", async (t) => {
  const page = await arrive(t, "ada", "console#/client?id=it's shop");
  const command = await page.locator("pre").innerText();
  const env = { PATH: process.env.PATH, CLIENT_SECRET: secret };
  const { stdout } = await promisify(execFile)("sh", ["-c", command], { env });
  assert.equal(JSON.parse(stdout).scope, "bank:read");
  await page.reload();
  assert.match(await field(page, "Assigned scopes").innerText(), /bank:read\s+Last used/);

  await follow(page, "Unused");
  await row(page, "Unused: Clients", "large").waitFor();
  assert.equal(await row(page, "Unused: Clients", "shop").count(), 0);
  await row(page, "Unused: Clients", "large").getByRole("link").click();
  await see(page, "200 of 200 scopes");
  const { y } = await page.getByRole("button", { name: "Rotate secret" }).boundingBox();
  assert.ok(y < 500 && (await page.evaluate("document.body.scrollHeight")) < 1500);
  await field(page, "Filter its scopes").fill("resource-19.");
  await see(page, "1 of 200 scopes");
});

for (const [device, options] of [
  ["a desktop", { colorScheme: "dark" }],
  ["a phone", PHONE],
]) {
  test(`on ${device}, every view fits the screen and axe-core finds no violation`, async (t) => {
    const page = await arrive(t, "ada", "", options);
    await arriveAt(page, "Scopes");
    for (const [address, title] of [
      ["scopes?search=r", "Scopes"],
      ["scope?name=orders:list", "orders:list"],
      ["new-scope", "New scope"],
      ["apis", "APIs"],
      ["api?audience=https://orders.example", "https://orders.example"],
      ["clients", "Clients"],
      ["client?id=large", "large"],
      ["new-client", "New client"],
      ["grants", "Grants"],
      ["explain?client=it's shop&scope=pay:1 absent", "Explain"],
      ["unused", "Unused"],
      ["access", "Access"],
      ["query", "GraphQL"],
      ["audit", "Audit trail"],
    ]) {
      await page.goto(`${server.management}/console#/${address}`);
      await arriveAt(page, title);
      if (title === "Explain") {
        await press(page, "Explain");
        await row(page, "Decisions", "absent").waitFor();
      }
      await settled(page);
      const outside =
        await page.evaluate(`[...document.querySelectorAll("header a, main :is(td, button, input, pre)")]
        .filter((each) => each.getBoundingClientRect().right > innerWidth).map((each) => each.outerHTML.slice(0, 120))`);
      assert.deepEqual([...outside, ...(await violations(page))], [], address);
    }
  });
}
