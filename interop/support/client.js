// What an application does with openid-client, and a resource server with jose.

import { createRemoteJWKSet, jwtVerify } from "jose";
import * as openid from "openid-client";

/**
 * @param {string} issuer
 * @param {string} clientId
 * @param {openid.ClientAuth} authentication
 * @param {"oidc" | "oauth2"} [algorithm] OpenID Connect Discovery, or RFC 8414
 */
export function discover(issuer, clientId, authentication, algorithm = "oidc") {
  // Without the second, openid-client leaves an ID token's signature unchecked.
  const execute = [openid.allowInsecureRequests, openid.enableNonRepudiationChecks];
  const options = { algorithm, execute };
  return openid.discovery(new URL(issuer), clientId, undefined, authentication, options);
}

/**
 * The checks of RFC 9068 §4, and the claims that its §2.2 requires.
 *
 * @param {openid.Configuration} client
 * @param {string} token
 * @param {string} audience
 */
export function verifyAccessToken(client, token, audience) {
  const { issuer, jwks_uri } = client.serverMetadata();
  return jwtVerify(token, createRemoteJWKSet(new URL(String(jwks_uri))), {
    issuer,
    audience,
    typ: "at+jwt",
    requiredClaims: ["exp", "sub", "client_id", "iat", "jti"],
  });
}

/**
 * @param {openid.Configuration} client
 * @param {Record<string, string>} parameters `redirect_uri` and `scope`, at least
 */
export async function beginFlow(client, parameters) {
  const [state, verifier] = [openid.randomState(), openid.randomPKCECodeVerifier()];
  const nonce = parameters.scope.split(" ").includes("openid") ? openid.randomNonce() : undefined;
  const url = openid.buildAuthorizationUrl(client, {
    state,
    code_challenge: await openid.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
    ...(nonce && { nonce }),
    ...parameters,
  });

  /** @param {string | Request} arrival the URL at which the browser came back, or what it posted */
  function redeem(arrival) {
    const response = typeof arrival === "string" ? new URL(arrival) : arrival;
    return openid.authorizationCodeGrant(client, response, {
      expectedState: state,
      expectedNonce: nonce,
      pkceCodeVerifier: verifier,
      maxAge: parameters.max_age ? Number(parameters.max_age) : undefined,
    });
  }
  return { url: url.href, state, nonce, verifier, redeem };
}
