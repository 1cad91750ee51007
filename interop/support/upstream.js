// oidc-provider, as the identity provider that a team already has.

import { text } from "node:stream/consumers";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { listen } from "./loopback.js";

export const UPSTREAM_ACR = "urn:example:password";

// The provider's own development pages load fonts from the internet.
const FORM = `<!doctype html><title>Upstream</title>
<form method="post">
<label>Name <input name="name"></label>
<button>Sign in</button> <button name="cancel">Cancel</button>
</form>`;

/**
 * @param {string} redirectUri
 * @param {string} secret of the client `scopemint`
 * @param {Record<string, string[]>} [groups] of each user who has any; they come with `profile`
 */
export async function startUpstream(redirectUri, secret, groups = {}) {
  /** @type {Record<string, unknown>[]} the parameters of each request that showed the form */
  const requests = [];
  const site = await listen((request, response) => {
    if (!request.url?.startsWith("/interaction/")) return void endpoints(request, response);
    interact(request, response).catch((error) => response.writeHead(500).end(String(error)));
  });
  // Another site than 127.0.0.1, so that the browser applies SameSite on the way back.
  const issuer = `http://localhost:${site.port}`;
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const provider = new Provider(issuer, {
    clients: [{ client_id: "scopemint", client_secret: secret, redirect_uris: [redirectUri] }],
    jwks: { keys: [await exportJWK(privateKey)] },
    cookies: { keys: [crypto.randomUUID()] },
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    acrValues: [UPSTREAM_ACR],
    claims: { openid: ["sub"], email: ["email"], profile: ["name", "groups"] },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        email: `${sub}@example.com`,
        name: `${sub} Example`,
        groups: groups[sub],
      }),
    }),
  });
  const endpoints = provider.callback();

  /**
   * @param {import("node:http").IncomingMessage} request
   * @param {import("node:http").ServerResponse} response
   */
  async function interact(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    if (request.method === "GET") {
      requests.push(params);
      return void response.writeHead(200, { "content-type": "text/html" }).end(FORM);
    }
    const form = new URLSearchParams(await text(request));
    if (form.has("cancel")) {
      return provider.interactionFinished(request, response, { error: "access_denied" });
    }
    const accountId = String(form.get("name"));
    const grant = new provider.Grant({ accountId, clientId: "scopemint" });
    grant.addOIDCScope(String(params.scope));
    await provider.interactionFinished(request, response, {
      login: { accountId, acr: UPSTREAM_ACR },
      consent: { grantId: await grant.save() },
    });
  }
  return { issuer, requests, stop: site.stop };
}
