import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";
import {
  arriveAt,
  errorBeside,
  field,
  press,
  see,
  startConsole,
  takeSecret,
} from "./support/console.js";

const config = `${await readFile(new URL("../config/development.toml", import.meta.url), "utf8")}
[[trusted_issuers]]
id = "cluster"
issuer = "https://cluster.example"
trusted_for = ["workloads"]
jwks_file = "keys.json"`;
const site = await startConsole({ files: { "scopemint.toml": config } });
after(site.stop);

const scopes = ["orders:read"];
const outcome = async (client) => (await site.requestToken(client, "orders:read")).error ?? "token";
const notice = (page, text) => page.getByRole("status").getByText(text).waitFor();

test("a new client's secret is shown once, and works", async (t) => {
  const page = await site.open(t, "new-client");
  await field(page, "Client ID").fill("shop");
  await field(page, "Authorization code").check();
  await press(page, "Create client");
  assert.match(await errorBeside(page, "Redirect URIs"), /needs a redirect URI/);
  await field(page, "Redirect URIs").fill("https://shop.example.com/callback");
  await press(page, "Create client");
  const secret = await takeSecret(page);
  await arriveAt(page, "shop");
  assert.ok(!(await page.content()).includes(secret));

  await field(page, "Assign a scope").fill("orders:nothing");
  await page.keyboard.press("Enter");
  assert.match(await errorBeside(page, "Assign a scope"), /no scope is named/i);
  await field(page, "Assign a scope").fill("orders:read");
  await page.keyboard.press("Enter");
  await notice(page, "Assigned orders:read");
  assert.equal(await outcome({ id: "shop", secret }), "token");

  await press(page, "Remove orders:read");
  await see(page, "It has no scopes yet.");
  assert.equal(await outcome({ id: "shop", secret }), "invalid_scope");
});

test("a client with keys at a URL has no secret to show or rotate", async (t) => {
  const page = await site.open(t, "new-client");
  await field(page, "Client ID").fill("keyed");
  await field(page, "Credential").selectOption("keys");
  await field(page, "JWKS URL").fill("not a URL");
  await press(page, "Create client");
  assert.notEqual(await errorBeside(page, "JWKS URL"), "");
  await field(page, "JWKS URL").fill(`${site.server.issuer}/keys.json`);
  await press(page, "Create client");
  await see(page, "Signed assertions, with the keys at");
  assert.equal(await page.getByRole("button", { name: "Rotate secret" }).count(), 0);
});

test("rotation keeps the old secret for as long as is asked", async (t) => {
  const first = await site.createClient("rotated", { scopes });
  const page = await site.open(t, "client?id=rotated");
  async function rotate(overlap) {
    await press(page, "Rotate secret");
    await field(page, "Keep the old secret for").fill(overlap);
    await press(page, "Rotate");
    return { id: first.id, secret: await takeSecret(page) };
  }
  const second = await rotate("1 h");
  await see(page, "The previous credential also works");
  assert.deepEqual([await outcome(first), await outcome(second)], ["token", "token"]);
  const third = await rotate("0");
  assert.deepEqual([await outcome(second), await outcome(third)], ["invalid_client", "token"]);
});

test("a secret that somebody else has just rotated is not rotated unawares", async (t) => {
  const { id } = await site.createClient("raced", { scopes });
  const page = await site.open(t, "client?id=raced");
  await press(page, "Rotate secret");
  const input = { client_id: id, keep_previous_for: 0 };
  const theirs = await site.mutate("rotateDatabaseClientSecretById", input, "generated_secret");
  await field(page, "Keep the old secret for").fill("0");
  await press(page, "Rotate");
  await see(page, "Nothing was rotated.");
  assert.equal(await outcome({ id, secret: theirs.generated_secret }), "token");
});

test("a client is disabled, enabled and deleted", async (t) => {
  const client = await site.createClient("switched", { scopes });
  const page = await site.open(t, "client?id=switched");
  await press(page, "Disable");
  await press(page, "Disable client");
  await notice(page, "Disabled switched");
  assert.equal(await outcome(client), "invalid_client");
  await press(page, "Enable");
  await press(page, "Enable client");
  await notice(page, "Enabled switched");
  assert.equal(await outcome(client), "token");
  await press(page, "Delete");
  await press(page, "Delete client");
  await arriveAt(page, "Clients");
  assert.equal(await site.storedClient("switched", "name"), null);
});

test("assigning scopes conflicts neither with others' scopes nor with settings", async (t) => {
  const { id } = await site.createClient("shared");
  const assign = (name) => {
    const input = { client_id: id, fields: { add_scopes: [name] } };
    return site.mutate("updateDatabaseClientById", input, "client { name }");
  };
  const page = await site.open(t, "client?id=shared");
  await field(page, "Name").fill("Renamed");
  await assign("orders:write");
  await field(page, "Assign a scope").fill("orders:read");
  await page.keyboard.press("Enter");
  await notice(page, "Assigned orders:read");
  await assign("payment:");
  await press(page, "Save changes");
  await arriveAt(page, "Renamed");
  const stored = await site.storedClient(id, "scopes");
  assert.deepEqual(stored.scopes.toSorted(), ["orders:read", "orders:write", "payment:"]);
});

test("assigning a scope does not hide another's edit of the settings", async (t) => {
  const { id } = await site.createClient("masked");
  const page = await site.open(t, "client?id=masked");
  await field(page, "Name").fill("Mine");
  const input = { client_id: id, fields: { name: "Theirs" } };
  await site.mutate("updateDatabaseClientById", input, "client { name }");
  await field(page, "Assign a scope").fill("orders:read");
  await page.keyboard.press("Enter");
  await notice(page, "Assigned orders:read");
  await press(page, "Save changes");
  await see(page, "Somebody else changed this client");
  assert.equal((await site.storedClient(id, "name")).name, "Theirs");
});

test("only the settings that were changed are sent", async (t) => {
  const page = await site.open(t, "client?id=demo");
  await page.getByText("More settings").click();
  await field(page, "Properties").fill("[1]");
  await press(page, "Save changes");
  assert.match(await errorBeside(page, "Properties"), /JSON object/);
  await field(page, "Properties").fill('{"tenant":"acme"}');
  await field(page, "Refresh token lifetime").fill("1 d");
  const sent = page.waitForRequest((request) => request.postData()?.includes("mutation"));
  await press(page, "Save changes");
  assert.deepEqual((await sent).postDataJSON().variables.input.fields, {
    refresh_token: { refresh_token_ttl: 86_400 },
  });
  await notice(page, "Saved.");
});

test("a workload's client is created with no secret, and a subject that admits all is refused", async (t) => {
  const page = await site.open(t, "new-client");
  await field(page, "Client ID").fill("pod");
  await field(page, "Credential").selectOption("workload");
  await field(page, "Trusted issuer").fill("cluster");
  await field(page, "Subject").fill("*");
  await press(page, "Create client");
  await see(page, /admits every token/);
  await field(page, "Subject").fill("system:serviceaccount:shop:*");
  await press(page, "Create client");
  await see(page, "A token of cluster for system:serviceaccount:shop:*");
});

test("a client that registered itself is listed as text, and can be deleted", async (t) => {
  const answer = await fetch(`${site.server.issuer}/oauth/register`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ client_name: "<b>Editor</b>", redirect_uris: ["editor://callback"] }),
  });
  const { client_id } = await answer.json();
  const page = await site.open(t, "clients");
  await see(page, "<b>Editor</b>");
  await press(page, `Delete ${client_id}`);
  await press(page, "Delete client");
  await notice(page, `Deleted ${client_id}`);
  const left = await site.server.graphql("{ registrations { totalCount } }");
  assert.equal(left.registrations.totalCount, 0);
});
