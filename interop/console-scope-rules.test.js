import assert from "node:assert/strict";
import { after, test } from "node:test";
import { ADMIN, applyScopes, createApi } from "./support/catalog.js";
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

const site = await startConsole({
  config: `
[tokens]
signing_keys = ["signing.pem"]
${ADMIN}
[[scopes]]
name = "staff"
implies = ["staff:read"]

[[scopes]]
name = "staff:read"
`,
});
after(site.stop);

const [FILES, PHOTOS] = ["https://files.example.com", "https://photos.example.com"];
await createApi(site.server, { audience: FILES, name: "Files" });
await createApi(site.server, { audience: PHOTOS, name: "Photos" });
for (const scope of [
  { name: "files:list", audiences: [FILES, PHOTOS] },
  { name: "files:read", audiences: [FILES, PHOTOS], implies: ["files:list"] },
  { name: "files:share", audiences: [FILES], implies: ["files:list"] },
  { name: "files:write", audiences: [FILES], implies: ["files:read", "files:share"], expand: true },
  { name: "files:admin", implies: ["files:write"] },
  { name: "editor", implies: ["files:write"] },
  { name: "owner", implies: ["files:admin", "staff"] },
  { name: "doc:", is_prefix: true },
  { name: "doc:secret:", is_prefix: true },
]) {
  await site.createScope(scope);
}

const saved = (page) => page.getByRole("status").getByText("Saved.").waitFor();
/** The names on the first level of one of the drawing's lists. */
async function branches(page, label) {
  await field(page, label).waitFor();
  const texts = await field(page, label).locator("> li > .node").allInnerTexts();
  return texts.map((text) => text.replace(/\s+/g, " "));
}
async function enter(page, label, text) {
  await field(page, label).fill(text);
  await field(page, label).press("Enter");
}

test("a scope's APIs and implications are chosen from suggestions, and then drawn", async (t) => {
  await site.createScope({ name: "viewer" });
  const page = await site.open(t, "scope?name=viewer");
  await see(page, "It implies no scope, and none implies it.");
  await field(page, "Bound to APIs").fill("phot");
  await page.getByRole("option", { name: "Photos" }).click();
  await field(page, "Implies").fill("files:r");
  await page.getByRole("option", { name: "files:read" }).waitFor();
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await enter(page, "Implies", "staff:read files:read");
  await field(page, "Expand").check();
  await press(page, "Save changes");
  await saved(page);
  assert.deepEqual(await site.storedScope("viewer", "audiences implies expand"), {
    audiences: [PHOTOS],
    implies: ["files:read", "staff:read"],
    expand: true,
  });
  assert.deepEqual(await branches(page, "viewer implies"), ["files:read", "staff:read"]);
});

test("a name that is typed and not added is not saved, and a removal counts as unsaved", async (t) => {
  const page = await site.open(t, "scope?name=editor");
  await field(page, "Implies").fill("staff");
  await field(page, "Lifetime").press("Enter");
  assert.match(await errorBeside(page, "Implies"), /Enter to add/);
  await press(page, "Remove files:write");
  await follow(page, "APIs");
  await press(page, "Discard and leave");
  assert.deepEqual((await site.storedScope("editor", "implies")).implies, ["files:write"]);
});

test("a cycle and an unknown API are refused at their fields", async (t) => {
  const page = await site.open(t, "scope?name=files:list");
  await enter(page, "Implies", "owner");
  await press(page, "Save changes");
  assert.match(await errorBeside(page, "Implies"), /itself|cycle/);
  await press(page, "Remove owner");
  await enter(page, "Bound to APIs", "urn:nowhere");
  await press(page, "Save changes");
  assert.match(await errorBeside(page, "Bound to APIs"), /urn:nowhere/);
});

test("only a prefix scope has a pattern and a limit, which go when it stops being one", async (t) => {
  const page = await site.open(t, "new-scope");
  await field(page, "Name").fill("bill:");
  assert.ok(await field(page, "Suffix pattern").isHidden());
  await field(page, "Prefix").check();
  await field(page, "Suffix pattern").fill("[0-9");
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Suffix pattern"), /unclosed/);
  await field(page, "Suffix pattern").fill("[0-9]+");
  await field(page, "Most values").fill("513");
  await press(page, "Create scope");
  assert.match(await errorBeside(page, "Most values"), /1 to 512/);
  await field(page, "Most values").fill("2");
  await press(page, "Create scope");
  await arriveAt(page, "bill:");
  const stored = () => site.storedScope("bill:", "suffix_pattern max_values");
  assert.deepEqual(await stored(), { suffix_pattern: "[0-9]+", max_values: 2 });

  await field(page, "Prefix").uncheck();
  await press(page, "Save changes");
  await saved(page);
  assert.deepEqual(await stored(), { suffix_pattern: null, max_values: null });
});

test("the drawing follows implications both ways, and into the configuration", async (t) => {
  const page = await site.open(t, "scope?name=files:write");
  assert.deepEqual(await branches(page, "files:write is implied by"), ["editor", "files:admin"]);
  assert.deepEqual(await branches(page, "files:admin is implied by"), ["owner"]);
  assert.deepEqual(await branches(page, "files:write implies"), ["files:read", "files:share"]);
  assert.deepEqual(await branches(page, "files:read implies"), ["files:list"]);
  assert.deepEqual(await branches(page, "files:share implies"), ["files:list repeated"]);
  await follow(page, "owner");
  assert.deepEqual(await branches(page, "staff implies"), ["staff:read"]);
  await follow(page, "staff:read");
  await see(page, "To change it, edit the configuration file.");
  assert.ok((await branches(page, "staff:read is implied by")).includes("staff"));
});

test("a long chain is drawn four deep, and says that it goes on", async (t) => {
  for (let n = 6; n >= 0; n--) {
    await site.createScope({ name: `step:${n}`, implies: n < 6 ? [`step:${n + 1}`] : [] });
  }
  const page = await site.open(t, "scope?name=step:0");
  assert.deepEqual(await branches(page, "step:4 implies"), ["1 more"]);
});

test("a group of 4,000 can be read, searched and edited on a phone", async (t) => {
  const names = Array.from(
    { length: 4000 },
    (_, n) => `Directory.Resource${1000 + n}.ReadWrite.All`,
  );
  await applyScopes(site.server, [
    ...names.map((name) => ({ name })),
    { name: "all", implies: names },
  ]);
  const page = await site.open(t, "scope?name=all");
  await page.setViewportSize({ width: 320, height: 640 });
  assert.deepEqual(await branches(page, "all implies"), [...names.slice(0, 8), "3,992 more"]);
  await see(page, "Showing 24 of 4,000");
  await page.getByText("All 4,000 that it implies directly").click();
  await field(page, "Search those that it implies directly").fill("3456");
  await row(page, "Scopes that it implies directly", "Resource3456").waitFor();
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 320);

  await field(page, "Implies").fill("Resource2345");
  await press(page, `Remove ${names[1345]}`);
  await press(page, "Save changes");
  await see(page, "3,991 more");
  assert.deepEqual((await site.storedScope("all", "implies")).implies, names.toSpliced(1345, 1));
});

test("explain gives the audience, the chain, what expanded and the hidden prefix", async (t) => {
  await site.createClient("app", { scopes: ["owner", "doc:"] });
  const page = await site.open(t, "explain?client=app&scope=files:write");
  const decision = (value) =>
    row(page, "Decisions", value).filter({
      has: page.locator(`td:first-child :text-is("${value}")`),
    });
  await press(page, "Explain");
  await see(page, `For ${FILES}, because it is the first that the client can use`);
  assert.match(
    await decision("files:write").innerText(),
    /through owner → files:admin → files:write/,
  );
  assert.match(await decision("files:read").innerText(), /Comes with files:write/);

  await field(page, "Scopes").fill("files:read");
  await field(page, "Resources").fill("phot");
  await page.getByRole("option", { name: "Photos" }).click();
  await press(page, "Explain");
  await see(page, `For ${PHOTOS}, because the request names it in resource.`);

  await field(page, "Resources").clear();
  await enter(page, "Scopes", "doc:secret:7");
  assert.match(
    await decision("doc:secret:7").innerText(),
    /not granted.*hides the broader prefix doc:/s,
  );
});
