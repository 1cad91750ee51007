// A scenario's own scopes and clients. Their names share a random stem, so that a run touches
// nothing else in the database, and two runs never meet.

import { graphql } from "./management.js";
import { clientCount } from "./settings.js";

/**
 * @typedef {object} Catalog
 * @property {string[]} scopes five ordinary scopes
 * @property {string} prefix a prefix scope
 * @property {Record<string, string>} ids of all six, by name
 * @property {import("./tokens.js").Client[]} clients each is allowed all six
 */

/**
 * @param {object} [more] fields for each client
 * @returns {Catalog}
 */
export function createCatalog(more) {
  const stem = `k6-${Math.random().toString(36).slice(2, 10)}`;
  const scopes = [1, 2, 3, 4, 5].map((number) => `${stem}-${number}`);
  const prefix = `${stem}-item:`;

  /** @type {Record<string, string>} */
  const ids = {};
  for (const name of [...scopes, prefix]) {
    const query = `mutation ($fields: DatabaseScopeCreateFields!) {
      createDatabaseScope(input: { fields: $fields }) { scope { id } } }`;
    ids[name] = graphql(query, { fields: { name, is_prefix: name === prefix } }).scope.id;
  }

  const clients = Array.from({ length: clientCount }, (_, index) => {
    const query = `mutation ($fields: DatabaseClientCreateFields!) {
      createDatabaseClient(input: { fields: $fields }) { generated_secret } }`;
    const fields = {
      client_id: `${stem}-client-${index}`,
      capabilities: { client_credentials: { type: "CLIENT_CREDENTIALS" } },
      scopes: Object.keys(ids),
      // Above any lifetime that edits.js sets, whatever the server's default.
      access_token_ttl: 300,
      audiences: ["https://api.example.com"],
      ...more,
    };
    return { id: fields.client_id, secret: graphql(query, { fields }).generated_secret };
  });
  return { scopes, prefix, ids, clients };
}

/** @param {Catalog} catalog */
export function deleteCatalog({ clients, ids }) {
  for (const { id } of clients) {
    const query = `mutation ($id: ID!) {
      deleteDatabaseClientById(input: { client_id: $id }) { deleted } }`;
    graphql(query, { id });
  }
  for (const id of Object.values(ids)) {
    const query = "mutation ($id: ID!) { deleteDatabaseScopeById(input: { id: $id }) { deleted } }";
    graphql(query, { id });
  }
}
