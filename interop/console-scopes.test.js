import assert from "node:assert/strict";
import { after, test } from "node:test";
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

const site = await startConsole();
after(site.stop);

test("a scope is created, assigned, explained, issued and deleted", async (t) => {
  const client = await site.createClient("billing");
  const page = await site.open(t);
  await follow(page, "New scope");
  await arriveAt(page, "New scope");
  await field(page, "Name").fill("invoice:");
  await field(page, "Lifetime").fill("2 min");
  await field(page, "Prefix").check();
  await press(page, "Create scope");
  await arriveAt(page, "invoice:");

  await follow(page, "Clients");
  await follow(page, "billing");
  await field(page, "Assign a scope").fill("inv");
  await page.getByRole("option", { name: "invoice:" }).click();
  await page.getByRole("button", { name: "Remove invoice:" }).waitFor();

  await page.getByRole("main").getByRole("link", { name: "Explain" }).click();
  await arriveAt(page, "Explain");
  await field(page, "Scopes").fill("invoice:7");
  await press(page, "Explain");
  await see(page, "A token for 2 min, with 1 of 1 scope");
  await row(page, "Decisions", "invoice:7").getByText("granted", { exact: true }).waitFor();
  assert.match(await field(page, "Timeline").innerText(), /invoice:7\s+after 2 min/);

  const token = await site.requestToken(client, "invoice:7");
  assert.deepEqual([token.scope, token.expires_in], ["invoice:7", 120]);

  await follow(page, "invoice:");
  await row(page, "Clients with this scope", "billing").waitFor();
  await site.createClient("late", { scopes: ["invoice:"], status: "INACTIVE" });
  await press(page, "Delete");
  await see(page, "2 clients will lose a value.");
  await press(page, "Delete scope");
  await arriveAt(page, "Scopes");
  assert.equal((await site.requestToken(client, "invoice:7")).error, "invalid_scope");

  await follow(page, "Audit trail");
  await row(page, "Audit events", "update client").filter({ hasText: "late" }).waitFor();
  await field(page, "Scope").fill("invoice:");
  await press(page, "Filter");
  await see(page, "2 events");
  assert.match(await row(page, "Audit events", "delete scope").innerText(), /admin/);
});

test("the list searches and pages both ways", async (t) => {
  for (let n = 10; n < 40; n++) await site.createScope({ name: `page:${n}` });
  const page = await site.open(t);
  await field(page, "Search by name or description").fill("page:");
  await see(page, "1–25 of 30 scopes");
  await press(page, "Next");
  await see(page, "26–30 of 30 scopes");
  await press(page, "Previous");
  await follow(page, "page:10");
  await arriveAt(page, "page:10");
  await page.goBack();
  await see(page, "1–25 of 30 scopes");
  assert.equal(await field(page, "Search by name or description").inputValue(), "page:");
});

test("rows wait neither for the count nor for an earlier search", async (t) => {
  for (let n = 10; n < 40; n++) await site.createScope({ name: `slow:${n}` });
  const page = await site.open(t, "scopes?prefix=tenant");
  await row(page, "Database scopes", "tenant:").waitFor();
  let hold;
  const held = new Promise((resolve) => (hold = resolve));
  await page.route("**/graphql", (route) => {
    const body = route.request().postData();
    if (body.includes('"orders"')) hold(route);
    else if (!body.includes("totalCount")) route.continue();
  });
  await field(page, "Search by name or description").fill("orders");
  const earlier = await held;
  await field(page, "Search by name or description").fill("slow:");
  await row(page, "Database scopes", "slow:10").waitFor();

  const answered = page.waitForEvent("requestfinished", (r) => r === earlier.request());
  await earlier.continue();
  await answered;
  await press(page, "Next");
  await row(page, "Database scopes", "slow:39").waitFor();
});

test("marks sum up a scope, and a configured scope is read-only", async (t) => {
  const flags = { is_prefix: true, required: true, allowed_in_ephemeral_client: true };
  await site.createScope({ name: "pro:", time_to_live: 5400, ...flags });
  await site.createScope({ name: "profile" });
  const page = await site.open(t, "scopes?prefix=pro");
  assert.match(
    await row(page, "Database scopes", "pro:").innerText(),
    /prefix\s+required\s+lives 1 h 30 min\s+ephemeral/,
  );
  assert.match(await row(page, "Database scopes", "profile").innerText(), /overridden/);

  await row(page, "Database scopes", "profile").getByRole("link").click();
  await press(page, "Delete");
  await see(page, "No client gains or loses a value");
  await press(page, "Cancel");
  await page.goBack();
  await row(page, "Configured scopes", "profile").getByRole("link").click();
  assert.equal(await field(page, "Description").inputValue(), "See your name");
  assert.ok(await field(page, "Description").isDisabled());
  assert.equal(await page.getByRole("main").getByRole("button").count(), 0);
});

test("errors appear beside their fields", async (t) => {
  const page = await site.open(t, "new-scope");
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Name"), /required/);
  await field(page, "Name").fill("orders:read");
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Name"), /exists/);

  await field(page, "Name").fill("a b");
  await press(page, "Create scope");
  await see(page, "printable ASCII");
  assert.match(await errorBeside(page, "Name"), /^'a b'/);

  await field(page, "Name").fill("fresh");
  await field(page, "Lifetime").fill("soon");
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Lifetime"), /15 min/);
  await field(page, "Lifetime").fill("");
  await field(page, "Prefix").check();
  await field(page, "name").check();
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Claims"), /prefix scope has no claims/i);
  assert.equal(await page.locator("[aria-invalid]").count(), 1);
});

async function editAtTheSameTime(t, name) {
  const id = await site.createScope({ name, description: "First" });
  const page = await site.open(t, `scope?name=${name}`);
  await field(page, "Description").fill("Mine");
  const fields = { description: "Theirs", time_to_live: 600 };
  await site.mutate("updateDatabaseScopeById", { id, fields }, "scope { id }");
  await press(page, "Save changes");
  await see(page, "Somebody else changed this scope");
  assert.match(await row(page, "Their changes", "Description").innerText(), /Theirs\s+Mine/);
  assert.deepEqual(await site.storedScope(name, "description time_to_live"), fields);
  return page;
}

test("saving over another's edit takes a second step, and keeps their other fields", async (t) => {
  const page = await editAtTheSameTime(t, "contested");
  await press(page, "Save my changes over theirs");
  await page.getByRole("status").getByText("Saved.").waitFor();
  const stored = await site.storedScope("contested", "description time_to_live");
  assert.deepEqual(stored, { description: "Mine", time_to_live: 600 });
});

test("giving way to another's edit shows their values", async (t) => {
  const page = await editAtTheSameTime(t, "yielded");
  await press(page, "Discard my changes");
  assert.equal(await field(page, "Description").inputValue(), "Theirs");
  assert.equal(await field(page, "Lifetime").inputValue(), "10 min");
});

test("leaving unsaved changes asks first", async (t) => {
  const page = await site.open(t, "scope?name=orders:write");
  await field(page, "Description").fill("Half a thought");
  await follow(page, "Clients");
  await press(page, "Cancel");
  assert.equal(await field(page, "Description").inputValue(), "Half a thought");
  await follow(page, "Clients");
  await press(page, "Discard and leave");
  await arriveAt(page, "Clients");
});

test("explain gives an authorizer's denial, a refusal's cause and a refresh's losses", async (t) => {
  const page = await site.open(t, "explain?client=demo&scope=orders:read+tenant:other");
  await press(page, "Explain");
  assert.match(await row(page, "Decisions", "tenant:other").innerText(), /own-tenant denies/);

  await field(page, "Scopes").fill("orders:read payment:1");
  await page.keyboard.press("Escape");
  await page.getByText("User, refresh and exchange").click();
  await field(page, "Refresh after").fill("10 min");
  await press(page, "Explain");
  await see(page, "after 2 min (dropped)");
  assert.match(await field(page, "Timeline").innerText(), /orders:read\s+never/);

  await field(page, "Client").fill("nobody");
  await press(page, "Explain");
  await see(page, "Refused with invalid_client");
});

test("the audit trail filters by time", async (t) => {
  const page = await site.open(t, "audit?scope=orders:read");
  await field(page, "To").fill("2001-01-01T00:00");
  await press(page, "Filter");
  await see(page, "No event matches.");
  await field(page, "From").fill("2001-01-01T00:00");
  await field(page, "To").fill("2999-01-01T00:00");
  await press(page, "Filter");
  await row(page, "Audit events", "create scope").waitFor();
});
