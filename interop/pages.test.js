import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";
import * as openid from "openid-client";
import { launchBrowser } from "./support/browser.js";
import { CODE, PUBLIC, createClient, createScope } from "./support/catalog.js";
import { beginFlow, discover } from "./support/client.js";
import { listen, makeCertificates, startDocumentHost } from "./support/loopback.js";
import { startServer } from "./support/server.js";
import { decide, openTab, signIn, startApplication } from "./support/user.js";

const NAME = `<img src=x onerror=alert(1)> & "Co"`;
const DESCRIPTION = "</bdi><script>alert(2)</script><i>Edit</i> &amp; share";
// A scope value has no spaces and no double quotes.
const SUFFIX = "'><svg/onload=alert(3)>&lt;";
const USER = `"><i>ada</i>`;
const INJECTED = "img, script, svg, i";

let server, host, application, browser;
before(async () => {
  const certificates = makeCertificates();
  host = await startDocumentHost(certificates);
  server = await startServer({
    files: { "ca.pem": certificates.ca },
    env: {
      SCOPEMINT_EPHEMERAL_CLIENTS__CA_FILE: "ca.pem",
      SCOPEMINT_EPHEMERAL_CLIENTS__ALLOWED_HOSTS: '["127.0.0.1"]',
    },
  });
  application = await startApplication();
  browser = await launchBrowser();
  await createScope(server, { name: "terms", description: "Accept the terms", required: true });
  await createScope(server, {
    name: "file:",
    description: DESCRIPTION,
    is_prefix: true,
    allowed_in_ephemeral_client: true,
  });
});
after(() => Promise.all([browser?.close(), server?.stop(), host?.stop(), application?.stop()]));

async function register(name, scopes) {
  const client_id = crypto.randomUUID();
  await createClient(server, {
    client_id,
    name,
    scopes,
    capabilities: CODE,
    client_authentication: PUBLIC,
    redirect_uris: [application.callback],
  });
  return client_id;
}

function publish(client_name) {
  return host.publishClient(`/${crypto.randomUUID()}.json`, {
    client_name,
    logo_uri: `${application.origin}/logo.png`,
    redirect_uris: ["http://127.0.0.1/callback"],
  });
}

async function begin(id, scope, parameters) {
  const client = await discover(server.issuer, id, openid.None());
  return beginFlow(client, { redirect_uri: application.callback, scope, ...parameters });
}

/** Chromium reports every breach of a policy on the console. */
function watchPolicy(page) {
  const breaches = [];
  page.on("console", (message) => {
    if (/Content.Security.Policy/i.test(message.text())) breaches.push(message.text());
  });
  return breaches;
}

const kinds = {
  "a registered": () => register(NAME, ["file:"]),
  "an ephemeral": () => publish(NAME),
};
for (const [kind, introduce] of Object.entries(kinds)) {
  test(`markup from ${kind} client, a scope and a user appears as text`, async (t) => {
    const page = await openTab(t, browser);
    const breaches = watchPolicy(page);
    const flow = await begin(await introduce(), `file:${SUFFIX}`, { login_hint: USER });
    await page.goto(flow.url);
    assert.equal(await page.innerText("h1"), `Sign in to ${NAME}`);
    assert.equal(await page.getByLabel("Name").inputValue(), USER);
    assert.equal(await page.locator(INJECTED).count(), 0);

    await signIn(page, USER);
    assert.equal(await page.innerText("h1"), `${NAME} asks for access`);
    assert.equal(await page.innerText(".description"), DESCRIPTION);
    assert.equal(await page.innerText(".suffix strong"), SUFFIX);
    assert.ok((await page.innerText("main")).includes(`Signed in as ${USER}`));
    assert.equal(await page.locator(INJECTED).count(), 0);

    assert.equal((await flow.redeem(await decide(page, "Allow"))).scope, `file:${SUFFIX}`);
    assert.deepEqual(breaches, []);
  });
}

test("the consent page locks a required scope, and shows a suffix and a lifetime", async (t) => {
  const page = await openTab(t, browser);
  const ticket = { name: "ticket:", description: "Buy a ticket", is_prefix: true };
  await createScope(server, { ...ticket, time_to_live: 120 });
  const flow = await begin(await register("Shop", ["terms", "ticket:"]), "terms ticket:42");
  await page.goto(flow.url);
  await signIn(page, "ada");
  assert.equal(await page.getByLabel("Accept the terms").isChecked(), true);
  assert.equal(await page.getByLabel("Accept the terms").isDisabled(), true);
  assert.match(
    await page.innerText("main"),
    /Buy a ticket\s+Only the one named 42\s.*Lasts 2 minutes/s,
  );
  await page.getByLabel("Buy a ticket").uncheck();
  assert.equal((await flow.redeem(await decide(page, "Allow"))).scope, "terms");
});

test("response_mode=form_post brings the code to the application with no click", async (t) => {
  let post;
  const posted = new Promise((resolve) => (post = resolve));
  const site = await listen(async (request, response) => {
    const { method, url, headers } = request;
    if (url.startsWith("/callback")) post({ method, url, headers, body: await text(request) });
    response.writeHead(200, { "content-type": "text/html" }).end("<title>Application</title>");
  });
  t.after(site.stop);
  const page = await openTab(t, browser);
  const breaches = watchPolicy(page);
  const redirect_uri = `${site.origin}/callback`;
  const parameters = { redirect_uri, response_mode: "form_post" };
  const flow = await begin(await register("Shop", ["terms"]), "terms", parameters);
  await page.goto(flow.url);
  await signIn(page, "ada");
  assert.equal(await decide(page, "Allow"), redirect_uri);

  const { method, url, headers, body } = await posted;
  assert.deepEqual([method, url], ["POST", "/callback"]);
  const request = new Request(redirect_uri, {
    method,
    headers: { "content-type": headers["content-type"] },
    body,
  });
  assert.equal((await flow.redeem(request)).scope, "terms");
  assert.deepEqual(breaches, []);
});

test("a double click on Allow reaches a slow application once", async (t) => {
  let arrive;
  const arrived = new Promise((resolve) => (arrive = resolve));
  const slow = await listen(({ url }, response) =>
    url.startsWith("/callback") ? arrive(response) : response.end(),
  );
  t.after(slow.stop);
  const page = await openTab(t, browser);
  const redirect_uri = `${slow.origin}/callback`;
  const flow = await begin(await register("Shop", ["terms"]), "terms", { redirect_uri });
  await page.goto(flow.url);
  await signIn(page, "ada");

  const { x, y } = await page.getByRole("button", { name: "Allow" }).boundingBox();
  await page.mouse.click(x + 20, y + 20);
  const waiting = await arrived;
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  waiting.writeHead(200, { "content-type": "text/html" }).end("<title>Application</title>");
  await page.waitForURL((url) => url.pathname !== "/oauth/callback");
  assert.equal(await page.title(), "Application");
  assert.equal((await flow.redeem(page.url())).scope, "terms");
});

for (const [way, options, press] of [
  ["a tap", { hasTouch: true, isMobile: true }, (button) => button.tap()],
  ["the keyboard", {}, (button) => button.press("Enter")],
]) {
  test(`Allow works by ${way}`, async (t) => {
    const page = await openTab(t, browser, options);
    const flow = await begin(await register("Shop", ["terms"]), "terms");
    await page.goto(flow.url);
    await signIn(page, "ada");
    await press(page.getByRole("button", { name: "Allow" }));
    await page.waitForURL((url) => url.origin === application.origin);
    assert.equal((await flow.redeem(page.url())).scope, "terms");
  });
}

test("the consent page names an ephemeral client's host, and warns of loopback", async (t) => {
  const page = await openTab(t, browser);
  await page.goto((await begin(publish("Agent"), "orders:read")).url);
  await signIn(page, "ada");
  assert.ok((await page.innerText("main")).includes(`published by 127.0.0.1:${host.port}`));
  assert.ok((await page.innerText(".warning")).includes(`127.0.0.1:${application.port}`));
});

test("a bad client or redirect URI gets an error page and no redirect", async (t) => {
  const page = await openTab(t, browser);
  const breaches = watchPolicy(page);
  const elsewhere = { redirect_uri: `${application.origin}/elsewhere` };
  for (const [{ url }, cause] of [
    [await begin(NAME, "openid"), /unknown/],
    [await begin("demo", "openid", elsewhere), /redirect_uri is not registered/],
    [await begin(`${host.origin}/absent.json`, "openid"), /404/],
  ]) {
    assert.equal((await page.goto(url)).status(), 400);
    assert.equal(page.url(), url);
    assert.match(await page.innerText(".cause"), cause);
    assert.equal(await page.locator(INJECTED).count(), 0);
  }
  assert.deepEqual(breaches, []);
});

test("the policy admits the page's own style and no other", async (t) => {
  const page = await openTab(t, browser);
  const breaches = watchPolicy(page);
  await page.goto((await begin("demo", "openid")).url);
  assert.equal(await page.evaluate("getComputedStyle(document.body).margin"), "0px");
  assert.deepEqual(breaches, []);

  // This also proves that the other tests would hear of a breach.
  const reported = page.waitForEvent("console", () => breaches.length > 0);
  await page.evaluate(`document.body.setAttribute("style", "margin: 9px")`);
  await reported;
  assert.equal(await page.evaluate("getComputedStyle(document.body).margin"), "0px");
});

test("another page cannot frame ours", async (t) => {
  const page = await openTab(t, browser);
  await page.goto(application.origin);
  const { url } = await begin("demo", "openid");
  const failed = page.waitForEvent("requestfailed", (request) => request.url() === url);
  await page.setContent(`<iframe src="${url}"></iframe>`);
  assert.equal((await failed).failure().errorText, "net::ERR_BLOCKED_BY_RESPONSE");
});

test("every page fits a phone, whatever the length of its words", async (t) => {
  const page = await openTab(t, browser, { viewport: { width: 320, height: 640 } });
  const long = "W".repeat(100);
  const width = () => page.evaluate("document.documentElement.scrollWidth");
  await page.goto((await begin(publish(long), `file:${long}`)).url);
  assert.equal(await width(), 320);
  await signIn(page, long);
  assert.equal(await width(), 320);
  await page.goto((await begin(`${host.origin}/${long}`, "openid")).url);
  assert.equal(await width(), 320);
});
