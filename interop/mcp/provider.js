/** @typedef {import("@modelcontextprotocol/sdk/client/auth.js").OAuthClientProvider} Provider */

/**
 * What the MCP SDK needs of an application in order to run OAuth, kept in memory.
 *
 * @param {string | undefined} clientId the https URL at which the application publishes
 *   `clientMetadata`; without one, the SDK registers the application
 * @param {string} redirectUrl
 * @param {(url: URL) => void} redirectToAuthorization sends the user to sign in
 * @returns {Provider}
 */
export function memoryProvider(clientId, redirectUrl, redirectToAuthorization) {
  /** @type {Awaited<ReturnType<Provider["clientInformation"]>>} */
  let client;
  /** @type {Awaited<ReturnType<Provider["tokens"]>>} */
  let tokens;
  let verifier = "";
  return {
    clientMetadataUrl: clientId,
    clientMetadata: {
      client_name: "Example MCP client",
      redirect_uris: [redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      token_endpoint_auth_method: "none",
    },
    redirectUrl,
    redirectToAuthorization,
    clientInformation: () => client,
    saveClientInformation: (value) => void (client = value),
    tokens: () => tokens,
    saveTokens: (value) => void (tokens = value),
    codeVerifier: () => verifier,
    saveCodeVerifier: (value) => void (verifier = value),
    invalidateCredentials(what) {
      if (what === "all" || what === "tokens") tokens = undefined;
    },
  };
}
