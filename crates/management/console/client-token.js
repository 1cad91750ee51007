// Signing in as a client. The secret and the token live only in this module's memory.

import { ApiError, call, jsonOf } from "./calls.js";

/** @typedef {{ client_id: string, client_secret: string, scope?: string | null }} Credentials */

/** @type {Credentials} */
let credentials = { client_id: "", client_secret: "" };
let token = { value: "", renewAt: 0 };

export const clientToken = {
  headers: () => ({ authorization: `Bearer ${token.value}` }),
  isDue: () => Date.now() >= token.renewAt,

  /** @param {Credentials} [given] by default those that worked last */
  async renew(given = credentials) {
    [token, credentials] = [await requestToken(given), given];
  },

  /** Keeps the session alive when its own client is given a new secret. @param {Credentials} given */
  noteNewSecret(given) {
    if (given.client_id === credentials.client_id) credentials = { ...credentials, ...given };
  },
};

/** @param {Credentials} given */
async function requestToken({ scope: named, ...given }) {
  let cause = "";
  for (const scope of named ? [named] : ["scopemint:admin", "scopemint:read"]) {
    const body = new URLSearchParams({ grant_type: "client_credentials", scope, ...given });
    const response = await call("/console/token", { body });
    const answer = await jsonOf(response);
    if (response.ok) {
      return { value: answer.access_token, renewAt: Date.now() + answer.expires_in * 900 };
    }
    cause = answer.error_description ?? answer.error;
    if (response.status === 429 || response.status >= 500) throw new ApiError(cause, "UNAVAILABLE");
    if (answer.error === "invalid_client") {
      throw new ApiError("the client ID or secret is wrong, or the client is disabled", "REFUSED");
    }
    if (named || answer.error !== "invalid_scope") throw new ApiError(cause, "REFUSED");
  }
  const message = `this client gets neither scopemint:admin nor scopemint:read (${cause})`;
  throw new ApiError(message, "REFUSED");
}
