import assert from "node:assert/strict";
import { readFile, readdir } from "node:fs/promises";
import { after, test } from "node:test";
import {
  arriveAt,
  field,
  follow,
  press,
  row,
  see,
  signIn,
  startConsole,
  takeSecret,
} from "./support/console.js";

const site = await startConsole();
after(site.stop);

const saved = (page) => page.getByRole("status").getByText("Saved.").waitFor();

test("the binary serves every file of the console as it is on disk", async () => {
  const folder = new URL("../crates/management/console/", import.meta.url);
  for (const name of (await readdir(folder)).filter((name) => name !== "tsconfig.json")) {
    const path = name === "index.html" ? "" : name;
    const response = await fetch(`${site.server.management}/console/${path}`);
    const isSame = (await response.text()) === (await readFile(new URL(name, folder), "utf8"));
    assert.ok(isSame, `${name} is missing from console.rs, or the binary is older than it`);
  }
});

test("the policy is in force, and the tests would see a violation", async (t) => {
  const { page, faults, response } = await site.visit(t);
  assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
  await page.evaluate(`new Promise((resolve) => {
    addEventListener("securitypolicyviolation", () => resolve());
    try { document.body.innerHTML = "<b>markup</b>"; } catch {}
  })`);
  assert.deepEqual(faults.splice(0), ["require-trusted-types-for"]);
});

test("a refused sign-in says why", async (t) => {
  const { page } = await site.visit(t);
  await signIn(page, { id: "admin", secret: "wrong" });
  await see(page, "client ID or secret is wrong");
  await signIn(page, await site.createClient("outsider", { scopes: ["orders:read"] }));
  await see(page, "neither scopemint:admin nor scopemint:read");
});

test("credentials are stored nowhere, and signing out forgets them", async (t) => {
  const page = await site.open(t);
  await arriveAt(page, "Scopes");
  assert.deepEqual(await page.context().storageState(), { cookies: [], origins: [] });
  assert.equal(await page.evaluate("sessionStorage.length"), 0);
  await press(page, "Sign out");
  await arriveAt(page, "Sign in to Scopemint");
  assert.equal(await field(page, "Client secret").inputValue(), "");
});

test("scopemint:read sees everything and is offered no change", async (t) => {
  const reader = await site.createClient("reader", {
    scopes: ["scopemint:read"],
    audiences: ["https://api.example.com"],
  });
  const page = await site.open(t, "scopes", reader);
  await see(page, "Read-only");
  await row(page, "Database scopes", "orders:read").waitFor();
  assert.equal(await page.getByRole("link", { name: "New scope" }).count(), 0);
  for (const [link, title] of [
    ["orders:read", "orders:read"],
    ["demo", "Demo shop"],
  ]) {
    await follow(page, link);
    await arriveAt(page, title);
    assert.ok(await field(page, "Description").isDisabled());
    assert.deepEqual(await page.getByRole("main").getByRole("button").allInnerTexts(), []);
  }
  await follow(page, "History");
  await row(page, "Audit events", "create client").waitFor();
});

test("an old token is renewed without losing what is typed", async (t) => {
  const page = await site.open(t, "scope?name=orders:write");
  await field(page, "Description").fill("Typed before lunch");
  await row(page, "Clients with this scope", "demo").waitFor();
  await page.clock.setFixedTime(Date.now() + 3_600_000);
  const renewal = page.waitForResponse("**/console/token");
  await press(page, "Save changes");
  assert.equal((await renewal).status(), 200);
  await saved(page);
  const { description } = await site.storedScope("orders:write", "description");
  assert.equal(description, "Typed before lunch");
});

test("a token that the server refuses is replaced, and the change is sent again", async (t) => {
  const page = await site.open(t, "scope?name=orders:write");
  await field(page, "Description").fill("Second try");
  await row(page, "Clients with this scope", "demo").waitFor();
  const spoil = (route) =>
    route.continue({ headers: { ...route.request().headers(), authorization: "Bearer old" } });
  await page.route("**/graphql", spoil, { times: 1 });
  await press(page, "Save changes");
  await saved(page);
});

test("a secret that stops working is asked for again, over the unsaved form", async (t) => {
  const operator = await site.createClient("operator", { scopes: ["scopemint:admin"] });
  const page = await site.open(t, "scope?name=payment:", operator);
  await field(page, "Description").fill("Survives");
  await row(page, "Clients with this scope", "demo").waitFor();
  const input = { client_id: operator.id, keep_previous_for: 0 };
  const rotated = await site.mutate("rotateDatabaseClientSecretById", input, "generated_secret");
  await page.clock.setFixedTime(Date.now() + 3_600_000);
  await press(page, "Save changes");
  await signIn(page, { id: operator.id, secret: rotated.generated_secret });
  await saved(page);
  assert.equal((await site.storedScope("payment:", "description")).description, "Survives");
});

test("rotating one's own secret keeps the session", async (t) => {
  const self = await site.createClient("self", { scopes: ["scopemint:admin"] });
  const page = await site.open(t, "client?id=self", self);
  await press(page, "Rotate secret");
  await field(page, "Keep the old secret for").fill("0");
  await press(page, "Rotate");
  await takeSecret(page);
  await page.clock.setFixedTime(Date.now() + 3_600_000);
  await follow(page, "History");
  await row(page, "Audit events", "credentials_changed").waitFor();
});

test("giving up one's own right to write asks first", async (t) => {
  const self = await site.createClient("careful", { scopes: ["scopemint:admin"] });
  const page = await site.open(t, "client?id=careful", self);
  await press(page, "Remove scopemint:admin");
  await see(page, "You are signed in as this client");
  await press(page, "Cancel");
  assert.deepEqual((await site.storedClient(self.id, "scopes")).scopes, ["scopemint:admin"]);
});

test("a server that does not answer is reported, and can be tried again", async (t) => {
  const page = await site.open(t, "explain");
  await page.route("**/graphql", (route) => route.abort(), { times: 1 });
  await follow(page, "Clients");
  await see(page, "the server did not answer");
  await press(page, "Try again");
  await row(page, "Database clients", "demo").waitFor();
});

test("markup in stored text is shown as text in every view", async (t) => {
  const name = "<i>a&b=c#?%</i>";
  const markup = "<img src=x onerror=alert(1)><b>bold</b>";
  await site.createScope({ name, description: markup });
  await site.createClient("<u>id</u>", { name: markup, tags: [markup], scopes: [name] });
  const page = await site.open(t);
  async function showsLiterally(text) {
    await see(page, text);
    assert.equal(await page.locator("main :is(img, b, i, u)").count(), 0);
  }
  await showsLiterally(markup);
  await follow(page, name);
  await arriveAt(page, name);
  await showsLiterally("<u>id</u>");
  await follow(page, "<u>id</u>");
  await showsLiterally(markup);
  await page.getByRole("main").getByRole("link", { name: "Explain" }).click();
  await arriveAt(page, "Explain");
  await field(page, "Scopes").fill("<i>");
  await showsLiterally(markup);
  await page.getByRole("option", { name }).click();
  await press(page, "Explain");
  await showsLiterally("with 1 of 1 scope");
  await follow(page, "Clients");
  await arriveAt(page, "Clients");
  await showsLiterally(markup);
  await follow(page, "Audit trail");
  await row(page, "Audit events", "create client").first().getByText("First values").click();
  await showsLiterally(markup);
});

test("the keyboard alone signs in, creates, assigns and deletes", async (t) => {
  const { page } = await site.visit(t);
  const { keyboard } = page;
  const focused = (locator) => locator.and(page.locator(":focus"));
  async function enterAt(role, name, key = "Tab") {
    const target = page.getByRole(role, { name, exact: true });
    await target.waitFor();
    for (let presses = 0; (await focused(target).count()) === 0; presses++) {
      assert.ok(presses < 60, `${name} cannot be reached`);
      await keyboard.press(key);
    }
    await keyboard.press("Enter");
  }

  await focused(page.getByRole("button", { name: "Sign in with your account" })).waitFor();
  await keyboard.press("Tab");
  await keyboard.type("admin");
  await keyboard.press("Tab");
  await keyboard.type(`${site.server.adminSecret}\n`);
  await enterAt("link", "New scope");
  await focused(field(page, "Name")).waitFor();
  await keyboard.type("keys:only\n");
  await arriveAt(page, "keys:only");

  await enterAt("link", "Clients", "Shift+Tab");
  await arriveAt(page, "Clients");
  await keyboard.type("/demo");
  await page.getByRole("table", { name: "Configured clients" }).waitFor({ state: "hidden" });
  await page.locator(".list[aria-busy]").first().waitFor({ state: "detached" });
  await enterAt("link", "demo");
  await arriveAt(page, "Demo shop");
  await keyboard.type("/");
  await keyboard.insertText("keys");
  await page.getByRole("option", { name: "keys:only" }).waitFor();
  await keyboard.press("ArrowDown");
  await keyboard.press("Enter");
  await enterAt("link", "keys:only");
  await arriveAt(page, "keys:only");

  await enterAt("button", "Delete");
  await focused(page.getByRole("button", { name: "Cancel" })).waitFor();
  await keyboard.press("Escape");
  await focused(page.getByRole("button", { name: "Delete", exact: true })).waitFor();
  await keyboard.press("Enter");
  await enterAt("button", "Delete scope");
  await arriveAt(page, "Scopes");
  assert.equal(await site.storedScope("keys:only", "id"), null);
});
