// The GraphQL calls that the parts make.

import { AUDIENCE } from "./catalog.js";
import { basicRequest, send } from "./requests.js";
import { ADMIN_SECRET } from "./servers.js";

/** @param {import("./servers.js").Node} node */
export async function manage(node) {
  const admin = { id: "admin", secret: ADMIN_SECRET, scopes: ["scopemint:admin"] };
  const { access_token } = await send(node, basicRequest(admin));

  /**
   * @param {string} query with one field at its top
   * @param {object} variables
   * @returns {Promise<any>} that field; any error is thrown
   */
  async function call(query, variables) {
    const response = await fetch(`${node.management}/graphql`, {
      method: "POST",
      headers: { authorization: `Bearer ${access_token}`, "content-type": "application/json" },
      body: JSON.stringify({ query, variables }),
      signal: AbortSignal.timeout(30_000),
    });
    const answer = /** @type {{ data?: object, errors?: unknown }} */ (await response.json());
    if (answer.errors || !answer.data) throw new Error(`GraphQL: ${JSON.stringify(answer)}`);
    return Object.values(answer.data)[0];
  }

  return {
    /**
     * @param {string} name
     * @returns {Promise<string>}
     */
    async scopeId(name) {
      const query = "query ($name: String!) { databaseScopeByName(name: $name) { id } }";
      return (await call(query, { name })).id;
    },

    /**
     * @param {string} id
     * @param {object} fields
     */
    async updateScope(id, fields) {
      const query = `mutation ($input: UpdateDatabaseScopeByIdInput!) {
        updateDatabaseScopeById(input: $input) { scope { id } } }`;
      await call(query, { input: { id, fields } });
    },

    /**
     * @param {string} id
     * @param {string[]} scopes
     * @param {object} [more] other fields
     * @returns {Promise<string>} its secret, if one was generated
     */
    async createClient(id, scopes, more) {
      const query = `mutation ($fields: DatabaseClientCreateFields!) {
        createDatabaseClient(input: { fields: $fields }) { generated_secret } }`;
      const capabilities = { client_credentials: { type: "CLIENT_CREDENTIALS" } };
      const fields = { client_id: id, scopes, audiences: [AUDIENCE], capabilities, ...more };
      return (await call(query, { fields })).generated_secret;
    },

    /** @param {string} name @returns {Promise<number>} how many clients would lose it */
    async impactOfDeleting(name) {
      const query = `query ($name: String!) { scopeImpact(input: { name: $name, delete: true }) { losing } }`;
      return (await call(query, { name })).losing;
    },

    /**
     * @param {{ first: number, after?: string, namePrefix?: string, search?: string }} variables
     * @returns {Promise<{ edges: unknown[], pageInfo: { endCursor: string, hasNextPage: boolean } }>}
     */
    scopePage(variables) {
      const query = `query ($first: Int, $after: String, $namePrefix: String, $search: String) {
        databaseScopes(first: $first, after: $after, namePrefix: $namePrefix, search: $search) {
          edges { node { id name description } } pageInfo { endCursor hasNextPage } } }`;
      return call(query, variables);
    },
  };
}
