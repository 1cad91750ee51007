// What the views know about scopes, APIs and clients, and how they look them up.

import { ApiError, graphql } from "./session.js";

/**
 * @typedef {object} Meta
 * @property {number} created
 * @property {number} lastModified
 * @property {number} version
 * @property {Record<string, string> | null} warnings
 *
 * @typedef {object} Definition
 * @property {string} name
 * @property {string | null} description
 * @property {string[]} [claims]
 * @property {string | null} [token_issuance_authorizer]
 * @property {boolean} [is_prefix]
 * @property {number | null} [time_to_live]
 * @property {boolean | null} [required]
 * @property {boolean | null} [expose_in_metadata]
 * @property {boolean | null} [allowed_in_ephemeral_client]
 * @property {string[]} [audiences]
 * @property {string[]} [implies]
 * @property {boolean} [expand]
 * @property {string | null} [suffix_pattern]
 * @property {number | null} [max_values]
 * @property {boolean} [overridden]
 *
 * @typedef {Definition & { id: string, meta: Meta }} Scope
 *
 * @typedef {object} Api
 * @property {string} audience
 * @property {string | null} name
 * @property {string | null} description
 * @property {number | null} access_token_ttl
 * @property {string | null} signing_algorithm
 * @property {string | null} token_type
 * @property {string[]} clients
 * @property {string[]} scope_prefixes
 * @property {boolean} require_dpop
 * @property {boolean} allowed_in_ephemeral_client
 *
 * @typedef {Api & { overridden: boolean, meta: Meta }} StoredApi
 *
 * @typedef {object} Verifier
 * @property {boolean} has_secret
 * @property {{ uri: string } | null} jwks_uri
 * @property {{ issuer: string, subject: string, claims: object | null } | null} workload
 * @property {string | null} no_authentication
 *
 * @typedef {object} Client
 * @property {string} client_id
 * @property {string} name
 * @property {"ACTIVE" | "INACTIVE" | "REVOKED"} status
 * @property {Record<string, { type: string, proof_key?: { require_proof_key: boolean } } | null>}
 *   capabilities
 * @property {{ primary: Verifier, secondary: object | null,
 *   secondary_verifier_expiration: number | null }} client_authentication
 * @property {string[]} scopes
 * @property {string[]} default_scopes
 * @property {string[]} tags
 * @property {Record<string, number | boolean | null> | null} refresh_token
 * @property {Meta} meta
 *
 * @typedef {object} Configuration
 * @property {string} token_endpoint
 * @property {Definition[]} scopes
 * @property {Api[]} apis
 * @property {string[]} client_ids
 * @property {string[]} claims
 * @property {string[]} authorizers
 */

const META = "meta { created lastModified version warnings }";
const DEFINITION = `name description claims token_issuance_authorizer is_prefix time_to_live
  required expose_in_metadata allowed_in_ephemeral_client audiences implies expand suffix_pattern
  max_values`;
const API_FIELDS = `audience name description access_token_ttl signing_algorithm token_type clients
  scope_prefixes require_dpop allowed_in_ephemeral_client`;
export const API = `${API_FIELDS} overridden ${META}`;
export const SCOPE = `id ${DEFINITION} overridden ${META}`;
export const CLIENT = `client_id name description status scopes default_scopes audiences
  redirect_uris access_token_ttl tokens_per_second require_dpop
  skip_consent tags properties ${META}
  capabilities {
    client_credentials { type }
    code { type proof_key { require_proof_key } }
    introspection { type }
    jwt_bearer { type }
    token_exchange { type }
  }
  refresh_token { refresh_token_ttl refresh_token_max_rolling_lifetime reuse_refresh_tokens }
  client_authentication {
    primary { has_secret jwks_uri { uri } workload { issuer subject claims } no_authentication }
    secondary { has_secret }
    secondary_verifier_expiration
  }`;

/** @type {Definition[]} */
export const BUILT_IN_SCOPES = [
  { name: "offline_access", description: "Ask for a refresh token" },
  { name: "openid", description: "Get an ID token" },
  { name: "scopemint:admin", description: "Read and change scopes and clients" },
  { name: "scopemint:read", description: "Read scopes, clients and the audit trail" },
];

/** @type {Configuration} */
export const configuration = {
  token_endpoint: "",
  scopes: [],
  apis: [],
  client_ids: [],
  claims: [],
  authorizers: [],
};

export async function loadConfiguration() {
  const query = `{ configuration {
    token_endpoint scopes { ${DEFINITION} } apis { ${API_FIELDS} } client_ids claims authorizers
  } }`;
  Object.assign(configuration, (await graphql(query)).configuration);
}

/** @param {string} text @returns {Definition[]} the matches that are not in the database */
export function fixedScopes(text) {
  const holds = (/** @type {Definition} */ { name, description }) =>
    `${name}\n${description ?? ""}`.toLowerCase().includes(text.toLowerCase());
  return [...configuration.scopes, ...BUILT_IN_SCOPES].filter(holds);
}

/** @param {string} name */
export const fixedScope = (name) => fixedScopes(name).find((scope) => scope.name === name);

/** @param {string} name @returns {Promise<Scope & { last_used_at?: number | null }>} */
export async function loadScope(name) {
  const query = `query ($name: String!) { scope: databaseScopeByName(name: $name) { ${SCOPE} last_used_at } }`;
  const { scope } = await graphql(query, { name });
  if (!scope) throw new ApiError(`no scope in the database is named ${name}`, "NOT_FOUND");
  return scope;
}

/** @param {string} audience */
export const configuredApi = (audience) =>
  configuration.apis.find((api) => api.audience === audience);

/** @param {string} audience @returns {Promise<StoredApi>} */
export async function loadApi(audience) {
  const query = `query ($audience: String!) {
    api: databaseApiByAudience(audience: $audience) { ${API} }
  }`;
  const { api } = await graphql(query, { audience });
  if (!api) throw new ApiError(`no API in the database has the audience ${audience}`, "NOT_FOUND");
  return api;
}

/**
 * The server cannot search APIs, and holds at most ten pages of them.
 *
 * @param {string} selection
 * @returns {Promise<StoredApi[]>}
 */
export async function loadStoredApis(selection) {
  const source = connection("databaseApis", {}, selection);
  let page = await source.page(1000);
  const apis = page.rows;
  while (page.next) {
    page = await source.page(1000, page.next);
    apis.push(...page.rows);
  }
  return apis;
}

/** @returns {Promise<Pick<Api, "audience" | "name" | "scope_prefixes">[]>} those in force, configured or stored */
export async function loadApiNames() {
  const stored = await loadStoredApis("audience name scope_prefixes overridden");
  return [...configuration.apis, ...stored.filter((api) => !api.overridden)];
}

/** @param {Pick<Api, "audience" | "name">} api @param {string} text */
export const apiMatches = ({ audience, name }, text) =>
  `${audience}\n${name ?? ""}`.toLowerCase().includes(text.toLowerCase());

/** @param {string} id @returns {Promise<Client>} */
export async function loadClient(id) {
  const query = `query ($id: ID!) { client: databaseClientById(id: $id) { ${CLIENT} } }`;
  const { client } = await graphql(query, { id });
  if (!client) throw new ApiError(`no client in the database has the ID ${id}`, "NOT_FOUND");
  return client;
}

/**
 * @param {string} name a mutation, whose input type is named after it
 * @param {object} input
 * @param {string} selection
 */
export async function mutate(name, input, selection) {
  const type = `${name[0].toUpperCase()}${name.slice(1)}Input`;
  const query = `mutation ($input: ${type}!) { ${name}(input: $input) { ${selection} } }`;
  return (await graphql(query, { input }))[name];
}

/**
 * @template Row
 * @typedef {object} Source rows that come a page at a time
 * @property {(first: number, after?: string) => Promise<{ rows: Row[], next?: string }>} page
 * @property {() => Promise<number>} total
 */

/**
 * @param {string} field a query that returns a connection
 * @param {Record<string, [type: string, value: unknown]>} filters
 * @param {string} selection
 * @returns {Source<any>}
 */
export function connection(field, filters, selection) {
  /** @param {typeof filters} given @param {string} parts */
  async function ask(given, parts) {
    const entries = Object.entries(given);
    const types = entries.map(([name, [type]]) => `$${name}: ${type}`);
    const uses = entries.map(([name]) => `${name}: $${name}`);
    const values = Object.fromEntries(entries.map(([name, [, value]]) => [name, value]));
    return (await graphql(`query (${types}) { ${field}(${uses}) { ${parts} } }`, values))[field];
  }
  return {
    async page(first, after) {
      const { edges, pageInfo } = await ask(
        { ...filters, first: ["Int", first], after: ["String", after] },
        `edges { node { ${selection} } } pageInfo { endCursor hasNextPage }`,
      );
      const rows = edges.map((/** @type {{ node: unknown }} */ edge) => edge.node);
      return { rows, next: pageInfo.hasNextPage ? pageInfo.endCursor : undefined };
    },
    total: async () => (await ask({ ...filters, first: ["Int", 1] }, "totalCount")).totalCount,
  };
}

/** @template Row @param {Row[]} rows @returns {Source<Row>} */
export function inMemory(rows) {
  return {
    async page(first, after = "0") {
      const end = Number(after) + first;
      const next = end < rows.length ? String(end) : undefined;
      return { rows: rows.slice(Number(after), end), next };
    },
    total: async () => rows.length,
  };
}

/**
 * @param {{ prefix?: string, search?: string, audience?: string }} filter
 * @param {string} [selection]
 * @returns {Source<Scope>}
 */
export function storedScopes({ prefix, search, audience }, selection = SCOPE) {
  return connection(
    "databaseScopes",
    {
      namePrefix: ["String", prefix],
      search: ["String", search],
      audience: ["String", audience || null],
    },
    selection,
  );
}

/** @typedef {Pick<Client, "client_id" | "name" | "status" | "scopes" | "tags">} ClientRow */
const CLIENT_ROW = "client_id name status scopes tags";

/** @param {string} text @returns {Source<ClientRow>} */
export function clientsMatching(text) {
  return connection(
    "databaseClients",
    { clientName: ["String", text || null], activeClientsOnly: ["Boolean", false] },
    CLIENT_ROW,
  );
}

/** @param {Scope} scope @returns {Source<ClientRow>} */
export const clientsWith = (scope) =>
  connection("databaseClientsByScopeId", { scopeId: ["ID!", scope.id] }, CLIENT_ROW);
