// The signed-in client and its calls. The secret and the token live only in this module's memory.

/** A refusal by the server, or the lack of an answer. */
export class ApiError extends Error {
  /** @param {string} message @param {string} [code] @param {string} [field] */
  constructor(message, code, field) {
    super(message);
    this.code = code;
    this.field = field;
  }
}

/** @typedef {{ client_id: string, client_secret: string }} Credentials */

/** @type {Credentials} */
let credentials = { client_id: "", client_secret: "" };
let token = { value: "", renewAt: 0 };
/** @type {Promise<void> | undefined} */
let renewal;

export const session = {
  clientId: "",
  mayWrite: false,
  /** @type {() => Promise<void>} asks for credentials when those in memory no longer work */
  signInAgain: async () => {},
};

/** @param {Credentials} given */
export async function signIn(given) {
  const fresh = await requestToken(given);
  const query = "{ viewer { client_id may_write } }";
  const { viewer } = await dataOf(await send(fresh.value, query, {}));
  [credentials, token] = [given, fresh];
  session.clientId = viewer.client_id;
  session.mayWrite = viewer.may_write;
}

/** Keeps the session alive when its own client is given a new secret. @param {Credentials} given */
export function noteNewSecret(given) {
  if (given.client_id === credentials.client_id) credentials = given;
}

/**
 * @param {string} query
 * @param {object} [variables]
 * @returns {Promise<any>} the `data`; the first error is thrown as an `ApiError`
 */
export async function graphql(query, variables = {}) {
  if (Date.now() >= token.renewAt) await renew();
  const used = token;
  const response = await send(used.value, query, variables);
  if (response.status !== 401) return dataOf(response);
  // A 401 comes before anything is run, so even a mutation is safe to send again.
  if (token === used) await renew();
  return dataOf(await send(token.value, query, variables));
}

/** Calls that wait at the same time share one renewal, and so one sign-in dialog. */
function renew() {
  renewal ??= (async () => {
    try {
      token = await requestToken(credentials);
    } catch (error) {
      if (!(error instanceof ApiError && error.code === "REFUSED")) throw error;
      await session.signInAgain();
    }
  })().finally(() => (renewal = undefined));
  return renewal;
}

/** @param {Credentials} given */
async function requestToken(given) {
  let cause = "";
  for (const scope of ["scopemint:admin", "scopemint:read"]) {
    const body = new URLSearchParams({ grant_type: "client_credentials", scope, ...given });
    const response = await post("/console/token", { body });
    const answer = await jsonOf(response);
    if (response.ok) {
      return { value: answer.access_token, renewAt: Date.now() + answer.expires_in * 900 };
    }
    cause = answer.error_description ?? answer.error;
    if (response.status === 429 || response.status >= 500) throw new ApiError(cause, "UNAVAILABLE");
    if (answer.error === "invalid_client") {
      throw new ApiError("the client ID or secret is wrong, or the client is disabled", "REFUSED");
    }
    if (answer.error !== "invalid_scope") throw new ApiError(cause, "REFUSED");
  }
  const message = `this client gets neither scopemint:admin nor scopemint:read (${cause})`;
  throw new ApiError(message, "REFUSED");
}

/** @param {string} bearer @param {string} query @param {object} variables */
function send(bearer, query, variables) {
  const headers = { authorization: `Bearer ${bearer}`, "content-type": "application/json" };
  return post("/graphql", { headers, body: JSON.stringify({ query, variables }) });
}

/** @param {string} path @param {RequestInit} request */
async function post(path, request) {
  try {
    return await fetch(path, { method: "POST", signal: AbortSignal.timeout(60_000), ...request });
  } catch {
    throw new ApiError("the server did not answer", "UNAVAILABLE");
  }
}

/** @param {Response} response */
async function jsonOf(response) {
  try {
    return await response.json();
  } catch {
    throw new ApiError(`the answer could not be read (HTTP ${response.status})`, "UNAVAILABLE");
  }
}

/** @param {Response} response */
async function dataOf(response) {
  const { data, errors: [error] = [] } = await jsonOf(response);
  if (error) throw new ApiError(error.message, error.extensions?.code, error.extensions?.field);
  if (!data) throw new ApiError(`the answer has no data (HTTP ${response.status})`, "UNAVAILABLE");
  return data;
}
