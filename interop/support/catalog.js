// Scopes, APIs and clients, made as an operator makes them.

import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { binary } from "./server.js";

/** @typedef {Awaited<ReturnType<typeof import("./server.js").startServer>>} Server */

/** The client that `startServer` needs in a configuration of a test's own. */
export const ADMIN = `
[[clients]]
client_id = "admin"
secret_file = "admin.secret"
grant_types = ["client_credentials"]
scopes = ["scopemint:admin"]
`;

export const CLIENT_CREDENTIALS = { client_credentials: { type: "CLIENT_CREDENTIALS" } };
export const CODE = { code: { type: "CODE" } };
export const INTROSPECTION = { introspection: { type: "INTROSPECTION" } };
export const PUBLIC = { primary: { no_authentication: "no_auth" } };

/**
 * @param {Server} server
 * @param {object} fields
 */
export async function createScope(server, fields) {
  const mutation = `mutation ($fields: DatabaseScopeCreateFields!) {
    createDatabaseScope(input: { fields: $fields }) { scope { id } }
  }`;
  await server.graphql(mutation, { fields });
}

/**
 * @param {Server} server
 * @param {object} fields
 * @returns {Promise<string | null>} the secret, if one was generated
 */
export async function createClient(server, fields) {
  const mutation = `mutation ($fields: DatabaseClientCreateFields!) {
    createDatabaseClient(input: { fields: $fields }) { generated_secret }
  }`;
  return (await server.graphql(mutation, { fields })).createDatabaseClient.generated_secret;
}

/**
 * @param {Server} server
 * @param {object} fields
 */
export async function createApi(server, fields) {
  const mutation = `mutation ($fields: DatabaseApiCreateFields!) {
    createDatabaseApi(input: { fields: $fields }) { api { audience } }
  }`;
  await server.graphql(mutation, { fields });
}

/**
 * Stores many scopes at once, with `scopemint apply`. The server needs a test's own configuration.
 *
 * @param {Server} server
 * @param {object[]} scopes
 */
export async function applyScopes(server, scopes) {
  const file = join(server.folder, "many-scopes.json");
  await writeFile(file, JSON.stringify({ scopes }));
  const env = { ...process.env, SCOPEMINT_DATABASE__URL: await server.read("database.url") };
  await promisify(execFile)(binary, ["apply", file], { cwd: server.folder, env });
}
