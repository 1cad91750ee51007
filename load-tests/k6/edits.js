// Twenty edits a second of the scopes that the token requests use.

import { check } from "k6";
import { createCatalog, deleteCatalog } from "./support/catalog.js";
import { graphql } from "./support/management.js";
import { servers, steadily, thresholds } from "./support/settings.js";
import { checkToken, pick } from "./support/tokens.js";

/** @type {import("k6/options").Options} */
export const options = {
  scenarios: {
    tokens: steadily("1m"),
    // One editor, so that no other edit comes between an edit and its check.
    edits: { ...steadily("1m"), exec: "edit", rate: 20, preAllocatedVUs: 1, maxVUs: 1 },
  },
  thresholds: { ...thresholds("token", 50), ...thresholds("edit", 100) },
};

export const setup = createCatalog;
export const teardown = deleteCatalog;

/** @param {import("./support/catalog.js").Catalog} catalog */
export default function ({ clients, scopes }) {
  checkToken(clients, scopes);
}

/** @param {import("./support/catalog.js").Catalog} catalog */
export function edit({ clients, scopes, ids }) {
  const [name, time_to_live] = [pick(scopes), 100 + (__ITER % 100)];
  const query = `mutation ($input: UpdateDatabaseScopeByIdInput!) {
    updateDatabaseScopeById(input: $input) { scope { id } } }`;
  // Checked in any case: an iteration that only throws would pass every threshold.
  let isApplied = false;
  try {
    graphql(query, { input: { id: ids[name], fields: { time_to_live } } }, "edit");
    // Only the node that took an edit promises to apply it before it answers.
    isApplied = checkToken(clients, [name], servers[0]) === time_to_live;
  } finally {
    check(isApplied, { "the next token shows the edit": Boolean });
  }
}
