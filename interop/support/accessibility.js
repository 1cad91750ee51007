// axe-core, run in a page. It is under the MPL and is no dependency: `npm run tools` installs it.

import { readFile } from "node:fs/promises";

const SOURCE = new URL("../../node_modules/axe-core/axe.min.js", import.meta.url);

/**
 * @param {import("playwright-core").Page} page
 * @returns {Promise<string[]>} each rule that is broken, with where
 */
export async function violations(page) {
  const source = await readFile(SOURCE, "utf8").catch(() => {
    throw new Error("axe-core is not installed; run `npm run tools`");
  });
  await page.evaluate(source);
  // Preloading fetches the style sheets again, and tells nothing more here.
  return page.evaluate(`axe.run({ preload: false }).then(({ violations }) =>
    violations.map(({ id, nodes }) => id + ": " + nodes.map((node) => node.html.slice(0, 120)).join(" | ")))`);
}
