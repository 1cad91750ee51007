import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { ADMIN, createApi } from "./support/catalog.js";
import {
  arriveAt,
  errorBeside,
  field,
  follow,
  press,
  row,
  see,
  startConsole,
} from "./support/console.js";

const LEDGER = "https://ledger.example.com";
const site = await startConsole({
  config: `
[tokens]
signing_keys = ["signing.pem"]
${ADMIN}
[[apis]]
audience = "${LEDGER}"
name = "Ledger"
access_token_ttl = 60

[[scopes]]
name = "ledger:read"
audiences = ["${LEDGER}"]
`,
});
after(site.stop);

const saved = (page) => page.getByRole("status").getByText("Saved.").waitFor();
const apiPage = (audience) => `api?${new URLSearchParams({ audience })}`;
async function storedApi(audience, selection) {
  const query = `query ($a: String!) { api: databaseApiByAudience(audience: $a) { ${selection} } }`;
  return (await site.server.graphql(query, { a: audience })).api;
}

test("an API is created, gets a scope, shapes its tokens, and is deleted once unbound", async (t) => {
  const audience = "https://bank.example.com";
  await site.createClient("bank-server");
  const page = await site.open(t);
  await follow(page, "APIs");
  await follow(page, "New API");
  await field(page, "Audience").fill(audience);
  await field(page, "Name").fill("Bank");
  await field(page, "Description").fill("Accounts");
  await field(page, "Token lifetime").fill("2 min");
  await field(page, "Token type").selectOption("JWT");
  await field(page, "Own clients").fill("bank");
  await page.getByRole("option", { name: "bank-server" }).click();
  await field(page, "Ephemeral clients").check();
  await press(page, "Create API");
  await arriveAt(page, "Bank");
  assert.deepEqual(await storedApi(audience, "description clients allowed_in_ephemeral_client"), {
    description: "Accounts",
    clients: ["bank-server"],
    allowed_in_ephemeral_client: true,
  });

  await follow(page, "New scope for this API");
  await arriveAt(page, "New scope");
  await field(page, "Name").fill("transfer");
  await press(page, "Create scope");
  await arriveAt(page, "transfer");
  const client = await site.createClient("payer", { scopes: ["transfer"] });
  const { access_token: token, expires_in } = await site.requestToken(client, "transfer");
  assert.deepEqual(
    [decodeJwt(token).aud, decodeProtectedHeader(token).typ, expires_in],
    [audience, "JWT", 120],
  );

  await follow(page, audience);
  await row(page, "Database scopes", "transfer").waitFor();
  await press(page, "Delete");
  await press(page, "Delete API");
  assert.match(await page.getByRole("dialog").getByRole("alert").innerText(), /transfer/);
  await press(page, "Cancel");
  await follow(page, "transfer");
  await press(page, `Remove ${audience}`);
  await press(page, "Save changes");
  await press(page, "Save anyway");
  await saved(page);

  await follow(page, "APIs");
  await follow(page, audience);
  await follow(page, "History");
  await see(page, "1 event");
  await row(page, "Audit events", "create API").getByRole("link", { name: audience }).click();
  await press(page, "Delete");
  await press(page, "Delete API");
  await arriveAt(page, "APIs");
  assert.equal(await storedApi(audience, "audience"), null);
});

test("an API's errors appear beside their fields", async (t) => {
  await createApi(site.server, { audience: "urn:taken" });
  const page = await site.open(t, "new-api");
  await field(page, "Audience").fill("urn:taken");
  await press(page, "Create API");
  assert.match(await errorBeside(page, "Audience"), /exists/);
  await field(page, "Audience").fill("urn:free");
  await field(page, "Signing algorithm").selectOption("EdDSA");
  await press(page, "Create API");
  assert.match(await errorBeside(page, "Signing algorithm"), /key/);
});

test("saving an API does not overwrite another's edit unasked", async (t) => {
  const audience = "urn:contested";
  await createApi(site.server, { audience });
  const page = await site.open(t, apiPage(audience));
  await field(page, "Name").fill("Mine");
  const fields = { name: "Theirs", access_token_ttl: 600 };
  await site.mutate("updateDatabaseApiByAudience", { audience, fields }, "api { audience }");
  await press(page, "Save changes");
  await see(page, "Somebody else changed this API");
  assert.deepEqual(await storedApi(audience, "name access_token_ttl"), fields);
  await press(page, "Save my changes over theirs");
  await arriveAt(page, "Mine");
  assert.deepEqual(await storedApi(audience, "name access_token_ttl"), { ...fields, name: "Mine" });
});

test("a configured API is read-only, and the stored one that it hides says so", async (t) => {
  await createApi(site.server, { audience: LEDGER });
  const page = await site.open(t, "apis");
  await row(page, "Database APIs", "overridden").waitFor();
  await field(page, "Search by name or audience").fill("LEDG");
  await page
    .getByRole("table", { name: "Database APIs" })
    .getByRole("row")
    .nth(2)
    .waitFor({ state: "detached" });
  await row(page, "Database APIs", "overridden").getByRole("link").click();
  await see(page, "overridden by the configured API");
  await page.goBack();
  await row(page, "Configured APIs", "Ledger").getByRole("link").click();
  await row(page, "Configured scopes", "ledger:read").waitFor();
  assert.equal(await field(page, "Token lifetime").inputValue(), "1 min");
  assert.ok(await field(page, "Token lifetime").isDisabled());
  assert.equal(await page.getByRole("main").getByRole("button").count(), 0);
});

test("scopemint:read is offered no change to an API", async (t) => {
  const reader = await site.createClient("reader", { scopes: ["scopemint:read"] });
  await createApi(site.server, { audience: "urn:seen", clients: ["reader"] });
  const page = await site.open(t, "apis", reader);
  await arriveAt(page, "APIs");
  assert.equal(await page.getByRole("link", { name: "New API" }).count(), 0);
  await follow(page, "urn:seen");
  assert.equal(await field(page, "Chosen: Own clients").innerText(), "reader");
  assert.equal(await page.getByRole("main").getByRole("button").count(), 0);
});

test("the list of scopes shows their APIs, and filters by one", async (t) => {
  const audience = "https://mail.example.com";
  await createApi(site.server, { audience, name: "Mail" });
  await site.createScope({ name: "inbox", description: "Read your mail", audiences: [audience] });
  await site.createScope({ name: "unbound", implies: ["inbox"], expand: true });
  const page = await site.open(t);
  await row(page, "Database scopes", "inbox").getByRole("link", { name: audience }).waitFor();
  assert.match(
    await row(page, "Database scopes", "unbound").innerText(),
    /Any API\s+implies 1 scope\s+expands/,
  );
  await field(page, "Filter by API").selectOption(`Mail (${audience})`);
  await row(page, "Database scopes", "unbound").waitFor({ state: "detached" });
  await follow(page, "inbox");
  await arriveAt(page, "inbox");
  await page.goBack();
  assert.equal(await field(page, "Filter by API").inputValue(), audience);
  await field(page, "Filter by API").selectOption(LEDGER);
  await see(page, "No scope in the database matches");
  await row(page, "Configured scopes", "ledger:read").waitFor();
  assert.equal(await row(page, "Configured scopes", "openid").count(), 0);
});

test("markup in an API and in implied names stays text in every view", async (t) => {
  const [audience, markup] = ["urn:<b>a&b=c?%</b>", "<img src=x onerror=alert(1)><i>i</i>"];
  await createApi(site.server, { audience, name: markup, description: markup });
  await site.createScope({ name: "<u>low</u>", audiences: [audience] });
  await site.createScope({ name: "<u>high</u>", implies: ["<u>low</u>"], expand: true });
  await site.createClient("marked", { scopes: ["<u>high</u>"], audiences: [audience] });
  const page = await site.open(t, "explain?client=marked&scope=<u>low</u>");
  async function showsLiterally(text) {
    await page.getByText(text).filter({ visible: true }).first().waitFor();
    assert.equal(await page.locator("main :is(img, b, i, u)").count(), 0);
  }
  await press(page, "Explain");
  await showsLiterally("Allowed through <u>high</u> → <u>low</u>");
  await page.getByRole("link", { name: "<u>low</u>" }).first().click();
  await field(page, "<u>low</u> is implied by").waitFor();
  await showsLiterally("<u>high</u>");
  await follow(page, audience);
  await arriveAt(page, markup);
  await showsLiterally("<u>low</u>");
  await follow(page, "History");
  await row(page, "Audit events", "create API").getByText("First values").click();
  await showsLiterally(markup);
  await follow(page, "APIs");
  await arriveAt(page, "APIs");
  await showsLiterally(markup);
  await follow(page, "Scopes");
  await field(page, "Filter by API").selectOption(`${markup} (${audience})`);
  await showsLiterally("<u>low</u>");
});
