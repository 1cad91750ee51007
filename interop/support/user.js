// What a user does in the browser.

import { listen } from "./loopback.js";

/** @typedef {import("playwright-core").Page} Page */

/** A site with an empty page at every path, for the browser to come back to. */
export async function startApplication() {
  const site = await listen((_, response) => {
    response.writeHead(200, { "content-type": "text/html" });
    response.end("<!doctype html><title>Application</title>");
  });
  return { ...site, callback: `${site.origin}/callback` };
}

/**
 * A tab in a browser profile of its own, which ends with the test.
 *
 * @param {import("node:test").TestContext} test
 * @param {import("playwright-core").Browser} browser
 * @param {import("playwright-core").BrowserContextOptions} [options]
 */
export async function openTab(test, browser, options) {
  const context = await browser.newContext(options);
  test.after(() => context.close());
  return context.newPage();
}

/**
 * Fills in the development sign-in page, or that of the test's upstream provider.
 *
 * @param {Page} page
 * @param {string} name
 */
export async function signIn(page, name) {
  const form = page.url();
  await page.getByLabel("Name").fill(name);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.waitForURL((url) => url.href !== form);
}

/**
 * @param {Page} page the consent page
 * @param {"Allow" | "Deny"} name
 * @returns {Promise<string>} the URL that the browser is sent to
 */
export async function decide(page, name) {
  const { origin } = new URL(page.url());
  await page.getByRole("button", { name }).click();
  await page.waitForURL((url) => url.origin !== origin);
  return page.url();
}
