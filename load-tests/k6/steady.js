// Client credentials with five scopes, at a constant rate.

import { createCatalog, deleteCatalog } from "./support/catalog.js";
import { steadily, thresholds } from "./support/settings.js";
import { checkToken } from "./support/tokens.js";

/** @type {import("k6/options").Options} */
export const options = {
  scenarios: { tokens: steadily("1m") },
  thresholds: { ...thresholds("token", 25), dropped_iterations: ["count==0"] },
};

export const setup = createCatalog;
export const teardown = deleteCatalog;

/** @param {import("./support/catalog.js").Catalog} catalog */
export default function ({ clients, scopes }) {
  checkToken(clients, scopes);
}
