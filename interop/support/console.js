// A server and a browser for the console's tests, and the steps that they share.

import assert from "node:assert/strict";
import { launchBrowser } from "./browser.js";
import { startServer } from "./server.js";

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {{ id: string, secret: string }} Credentials */

/** @param {Parameters<typeof startServer>[0]} [options] */
export async function startConsole(options) {
  const server = await startServer(options);
  const browser = await launchBrowser().catch(async (error) => {
    await server.stop();
    throw error;
  });

  /**
   * Opens a page. A script error or a violation of the policy on it fails the test.
   *
   * @param {import("node:test").TestContext} t
   * @param {string} [address] the fragment, less `#/`
   */
  async function visit(t, address = "") {
    const context = await browser.newContext();
    const page = await context.newPage();
    /** @type {string[]} */
    const faults = [];
    page.on("pageerror", (error) => faults.push(String(error)));
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== server.management) faults.push(request.url());
    });
    await page.exposeFunction("reportViolation", (/** @type {string} */ v) => faults.push(v));
    await page.addInitScript(
      `addEventListener("securitypolicyviolation", (e) => reportViolation(e.violatedDirective))`,
    );
    t.after(async () => {
      await context.close();
      assert.deepEqual(faults, []);
    });
    const response = await page.goto(`${server.management}/console#/${address}`);
    return { page, faults, response };
  }

  /**
   * @param {import("node:test").TestContext} t
   * @param {string} [address]
   * @param {Credentials} [credentials]
   */
  async function open(t, address, credentials = { id: "admin", secret: server.adminSecret }) {
    const { page } = await visit(t, address);
    await signIn(page, credentials);
    await page.getByRole("navigation").waitFor();
    return page;
  }

  /** @param {string} name @param {object} input @param {string} selection */
  async function mutate(name, input, selection) {
    const type = `${name[0].toUpperCase()}${name.slice(1)}Input`;
    const query = `mutation ($input: ${type}!) { ${name}(input: $input) { ${selection} } }`;
    return (await server.graphql(query, { input }))[name];
  }

  /** @param {object} fields @returns {Promise<string>} its id */
  async function createScope(fields) {
    return (await mutate("createDatabaseScope", { fields }, "scope { id }")).scope.id;
  }

  /** @param {string} id @param {object} [more] @returns {Promise<Credentials>} */
  async function createClient(id, more) {
    const capabilities = { client_credentials: { type: "CLIENT_CREDENTIALS" } };
    const fields = { client_id: id, capabilities, ...more };
    const created = await mutate("createDatabaseClient", { fields }, "generated_secret");
    return { id, secret: created.generated_secret };
  }

  /** @param {string} name @param {string} selection */
  async function storedScope(name, selection) {
    const query = `query ($name: String!) { row: databaseScopeByName(name: $name) { ${selection} } }`;
    return (await server.graphql(query, { name })).row;
  }

  /** @param {string} id @param {string} selection */
  async function storedClient(id, selection) {
    const query = `query ($id: ID!) { row: databaseClientById(id: $id) { ${selection} } }`;
    return (await server.graphql(query, { id })).row;
  }

  /** @param {Credentials} credentials @param {string} scope @returns {Promise<any>} */
  async function requestToken({ id, secret }, scope) {
    const form = { grant_type: "client_credentials", client_id: id, client_secret: secret, scope };
    const body = new URLSearchParams(form);
    return (await fetch(`${server.issuer}/oauth/token`, { method: "POST", body })).json();
  }

  async function stop() {
    await browser.close();
    await server.stop();
  }

  const api = { mutate, createScope, createClient, storedScope, storedClient, requestToken };
  return { server, visit, open, stop, ...api };
}

/** @param {Page} page @param {Credentials} credentials */
export async function signIn(page, { id, secret }) {
  await field(page, "Client ID").fill(id);
  await field(page, "Client secret").fill(secret);
  await press(page, "Sign in");
}

/** @param {Page} page @param {string} label */
export const field = (page, label) => page.getByLabel(label, { exact: true });

/** @param {Page} page @param {string} name */
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/** @param {Page} page @param {string} name */
export const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();

/** @param {Page} page @param {string | RegExp} text */
export const see = (page, text) => page.getByText(text).first().waitFor();

/** @param {Page} page @param {string} name */
export const arriveAt = (page, name) =>
  page.getByRole("heading", { name, exact: true, level: 1 }).waitFor();

/** @param {Page} page @param {string} table @param {string} text */
export const row = (page, table, text) =>
  page.getByRole("table", { name: table }).getByRole("row").filter({ hasText: text });

/**
 * Waits until a field is invalid and has the focus.
 *
 * @param {Page} page
 * @param {string} label
 * @returns {Promise<string>} the error that describes it
 */
export async function errorBeside(page, label) {
  const control = field(page, label).and(page.locator("[aria-invalid=true]:focus"));
  const notes = await control.getAttribute("aria-describedby");
  return page.locator(`#${notes} .error`).innerText();
}

/** @param {Page} page @returns {Promise<string>} the secret in the dialog, which is then closed */
export async function takeSecret(page) {
  const secret = await field(page, "Client secret").inputValue();
  await press(page, "Done");
  await page.locator("dialog").waitFor({ state: "detached" });
  return secret;
}
