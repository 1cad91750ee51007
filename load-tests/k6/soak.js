// An hour of ordinary and prefix requests. Watch scopemint_cache_bytes and the nodes' memory.

import { createCatalog, deleteCatalog } from "./support/catalog.js";
import { steadily, thresholds } from "./support/settings.js";
import { checkToken } from "./support/tokens.js";

/** @type {import("k6/options").Options} */
export const options = {
  scenarios: { tokens: steadily("1h") },
  thresholds: thresholds("token", 25),
};

export const setup = createCatalog;
export const teardown = deleteCatalog;

/** @param {import("./support/catalog.js").Catalog} catalog */
export default function ({ clients, scopes, prefix }) {
  // Values that never repeat are what would show a leak.
  checkToken(clients, __ITER % 2 === 0 ? [...scopes, `${prefix}${__VU}-${__ITER}`] : scopes);
}
