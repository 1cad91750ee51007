// Scopes and clients, made as an operator makes them.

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
