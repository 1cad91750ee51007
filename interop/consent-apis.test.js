import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import * as openid from "openid-client";
import { launchBrowser } from "./support/browser.js";
import { CODE, PUBLIC, createApi, createClient, createScope } from "./support/catalog.js";
import { beginFlow, discover } from "./support/client.js";
import { startServer } from "./support/server.js";
import { decide, openTab, signIn, startApplication } from "./support/user.js";

const [BANK, MAIL, ODD] = ["bank", "mail", "odd"].map((name) => `https://${name}.example.com`);
const MARKUP = "</bdi><img src=x onerror=alert(1)><i>&amp;</i>";

let server, application, browser;
before(async () => {
  server = await startServer();
  application = await startApplication();
  browser = await launchBrowser();
  await createApi(server, { audience: BANK, name: "Bank", description: "Your accounts and bills" });
  await createApi(server, { audience: MAIL, name: "Mail" });
  const bill = { name: "bill:", description: "Pay bill {suffix}", is_prefix: true };
  for (const scope of [
    { ...bill, audiences: [BANK], time_to_live: 120 },
    { name: "mail:read", description: "Read your mail", audiences: [MAIL] },
    {
      name: "mail:all",
      description: "Manage your mail",
      audiences: [MAIL],
      implies: ["mail:read"],
    },
    { name: "contacts", description: "See your contacts", audiences: [BANK, MAIL] },
    { name: "locale", description: "See your language" },
    { name: "treasurer", description: "Act as treasurer", implies: ["bill:"] },
  ]) {
    await createScope(server, scope);
  }
});
after(() => Promise.all([browser?.close(), server?.stop(), application?.stop()]));

/** Opens the consent page of a new client that is allowed `scopes` and asks for `scope`. */
async function consent(t, { scopes, scope = scopes.join(" "), audiences, viewport }) {
  const client_id = crypto.randomUUID();
  await createClient(server, {
    client_id,
    name: "Planner",
    scopes,
    audiences,
    capabilities: CODE,
    client_authentication: PUBLIC,
    redirect_uris: [application.callback],
  });
  const client = await discover(server.issuer, client_id, openid.None());
  const flow = await beginFlow(client, { redirect_uri: application.callback, scope });
  const url = new URL(flow.url);
  if (audiences?.length > 1)
    for (const each of audiences) url.searchParams.append("resource", each);
  const page = await openTab(t, browser, { viewport });
  await page.goto(url.href);
  await signIn(page, "ada");
  await page.getByRole("heading", { name: "Planner asks for access" }).waitFor();
  return { page, flow };
}

test("scopes are grouped under the names of their APIs, and a suffix takes its place", async (t) => {
  const { page, flow } = await consent(t, {
    scopes: ["bill:", "mail:all", "contacts", "locale"],
    scope: "bill:42 mail:all bill:43 contacts locale",
    audiences: [BANK, MAIL],
  });
  const under = (name) =>
    page.getByRole("group", { name, exact: true }).locator(".description").allInnerTexts();
  assert.deepEqual(await under("At Bank, it will be able to"), ["Pay bill 42", "Pay bill 43"]);
  assert.deepEqual(await under("At Mail, it will be able to"), ["Manage your mail"]);
  assert.deepEqual(await under("At Bank and Mail, it will be able to"), ["See your contacts"]);
  assert.deepEqual(await under("It will also be able to"), ["See your language"]);
  assert.deepEqual(await page.locator(".implied li").allInnerTexts(), ["Read your mail"]);
  assert.deepEqual(await page.locator(".places li").allInnerTexts(), [
    `Bank ${BANK}\nYour accounts and bills`,
    `Mail ${MAIL}`,
  ]);
  await page.getByLabel("Pay bill 43").uncheck();
  const { scope } = await flow.redeem(await decide(page, "Allow"));
  assert.equal(scope, "bill:42 mail:all contacts locale");
});

test("the page says where access works, even if the request names no resource", async (t) => {
  for (const [client, words] of [
    [{ scopes: ["mail:read"] }, /For use at\s+Mail https:\/\/mail\.example\.com/],
    [{ scopes: ["locale"], audiences: ["urn:undeclared"] }, /For use at\s+urn:undeclared/],
    [{ scopes: ["locale"] }, /For use at this application only/],
  ]) {
    const { page } = await consent(t, client);
    assert.match(await page.innerText("main"), words);
  }
});

test("an implied prefix scope is shown as any of its values", async (t) => {
  const { page } = await consent(t, { scopes: ["treasurer"] });
  assert.deepEqual(await page.locator(".implied li").allInnerTexts(), ["Pay bill (any)"]);
});

test("a large group shows its first scopes, and counts the rest", async (t) => {
  const implies = Array.from({ length: 60 }, (_, n) => `report:${n}`);
  for (const name of implies) await createScope(server, { name, description: `Read ${name}` });
  await createScope(server, { name: "reports", description: "Read all reports", implies });
  const { page } = await consent(t, { scopes: ["reports"] });
  const visible = () => page.locator(".implied li:visible").count();
  assert.equal(await visible(), 5);
  await page.getByText("and 55 more").click();
  assert.equal(await visible(), 50);
  assert.match(await page.innerText(".implied"), /and 10 more, too many to list$/);
  assert.ok(await page.getByLabel("Read all reports").isChecked());
});

test("markup in an API, an implied scope and a suffix stays text, and fits a phone", async (t) => {
  const [words, suffix] = [MARKUP + "W".repeat(80), "<i>{suffix}</i>"];
  await createApi(server, { audience: ODD, name: words, description: words });
  await createScope(server, { name: "odd-part", description: words });
  const odd = { name: "odd:", description: `${words} {suffix}`, is_prefix: true };
  await createScope(server, { ...odd, audiences: [ODD] });
  await createScope(server, { name: "odd-all", audiences: [ODD], implies: ["odd-part"] });
  const { page } = await consent(t, {
    scopes: ["odd:", "odd-all"],
    scope: `odd:${suffix} odd-all`,
    viewport: { width: 320, height: 640 },
  });
  assert.equal(await page.innerText("legend"), `At ${words}, it will be able to`);
  assert.equal(await page.innerText(".description"), `${words} ${suffix}`);
  assert.equal(await page.innerText(".implied li"), words);
  assert.equal(await page.innerText(".places li"), `${words} ${ODD}\n${words}`);
  assert.equal(await page.locator("img, i").count(), 0);
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 320);
});
