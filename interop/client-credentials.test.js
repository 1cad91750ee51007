import assert from "node:assert/strict";
import { createPublicKey } from "node:crypto";
import { after, before, describe, test } from "node:test";
import { calculateJwkThumbprint } from "jose";
import * as openid from "openid-client";
import { ADMIN, CLIENT_CREDENTIALS, createClient, createScope } from "./support/catalog.js";
import { discover, verifyAccessToken } from "./support/client.js";
import { freePort, generateKey, startServer } from "./support/server.js";

const API = "https://api.example.com";
const OTHER_API = "https://other.example.com/v1";
const config = `[tokens]\nsigning_keys = ["signing.pem"]\n${ADMIN}`;
const billing = {
  client_id: "billing",
  capabilities: CLIENT_CREDENTIALS,
  scopes: ["invoices:read"],
  audiences: [API, OTHER_API],
};

for (const alg of ["ES256", "RS256", "EdDSA"]) {
  test(`jose verifies an ${alg} token for a scope and a client made a moment ago`, async (t) => {
    const key = generateKey(alg);
    const server = await startServer({ config, files: { "signing.pem": key } });
    t.after(server.stop);
    await createScope(server, { name: "invoices:read" });
    const secret = await createClient(server, billing);

    const client = await discover(server.issuer, "billing", openid.ClientSecretBasic(secret));
    assert.ok(client.serverMetadata().scopes_supported.includes("invoices:read"));
    const tokens = await openid.clientCredentialsGrant(client, { scope: "invoices:read" });
    const { access_token, ...rest } = tokens;
    assert.deepEqual(rest, { token_type: "bearer", expires_in: 300, scope: "invoices:read" });

    const { protectedHeader, payload } = await verifyAccessToken(client, access_token, API);
    const jwk = createPublicKey(key).export({ format: "jwk" });
    const kid = await calculateJwkThumbprint(jwk);
    assert.deepEqual(protectedHeader, { alg, typ: "at+jwt", kid });
    assert.deepEqual(payload, {
      iss: server.issuer,
      aud: API,
      sub: "billing",
      client_id: "billing",
      scope: "invoices:read",
      iat: payload.iat,
      exp: payload.iat + 300,
      jti: payload.jti,
      client_instance: payload.client_instance,
    });
    const published = await (await fetch(client.serverMetadata().jwks_uri)).json();
    assert.deepEqual(published, { keys: [{ ...jwk, kid, alg, use: "sig" }] });
  });
}

for (const path of ["", "/realms/acme"]) {
  describe(path ? "an issuer with a path" : "an issuer with no path", () => {
    const awkward = { id: "shop: a+b", secret: `p:a+s%s w/ö&r=d%41'"😀` };
    let server, issuer, secret;
    before(async () => {
      const port = await freePort();
      issuer = `http://127.0.0.1:${port}${path}`;
      server = await startServer({ config, port, env: { SCOPEMINT_ISSUER: issuer } });
      await createScope(server, { name: "invoices:read" });
      await createScope(server, { name: "invoices:write" });
      secret = await createClient(server, billing);
      await createClient(server, {
        ...billing,
        client_id: awkward.id,
        client_authentication: { primary: { secret: { secret: awkward.secret } } },
      });
    });
    after(() => server?.stop());

    for (const [name, algorithm] of Object.entries({ OpenID: "oidc", "RFC 8414": "oauth2" })) {
      test(`${name} discovery leads to a token`, async () => {
        const authentication = openid.ClientSecretBasic(secret);
        const client = await discover(issuer, "billing", authentication, algorithm);
        assert.equal(client.serverMetadata().token_endpoint, `${issuer}/oauth/token`);
        const tokens = await openid.clientCredentialsGrant(client, { scope: "invoices:read" });
        const { payload } = await verifyAccessToken(client, tokens.access_token, API);
        assert.equal(payload.iss, issuer);
      });
    }

    for (const method of ["ClientSecretBasic", "ClientSecretPost"]) {
      test(`${method} carries an id and a secret that need escaping`, async () => {
        const client = await discover(issuer, awkward.id, openid[method](awkward.secret));
        const tokens = await openid.clientCredentialsGrant(client, { scope: "invoices:read" });
        const { payload } = await verifyAccessToken(client, tokens.access_token, API);
        assert.equal(payload.client_id, awkward.id);
      });
    }

    test("a resource becomes the only audience", async () => {
      const client = await discover(issuer, "billing", openid.ClientSecretPost(secret));
      const { access_token } = await openid.clientCredentialsGrant(client, { resource: OTHER_API });
      const { payload } = await verifyAccessToken(client, access_token, OTHER_API);
      assert.deepEqual([payload.aud].flat(), [OTHER_API]);
    });

    test("refusals reach the application as OAuth errors", async () => {
      const grant = async (authentication, parameters) =>
        openid.clientCredentialsGrant(
          await discover(issuer, "billing", authentication),
          parameters,
        );
      await assert.rejects(grant(openid.ClientSecretPost(secret), { scope: "invoices:write" }), {
        error: "invalid_scope",
        error_description: /invoices:write/,
      });
      await assert.rejects(grant(openid.ClientSecretPost(secret), { resource: `${API}/other` }), {
        error: "invalid_target",
      });
      await assert.rejects(grant(openid.ClientSecretPost("wrong")), {
        status: 401,
        error: "invalid_client",
      });
      await assert.rejects(grant(openid.ClientSecretBasic("wrong")), {
        status: 401,
        cause: [{ scheme: "basic", parameters: { realm: "scopemint", charset: "UTF-8" } }],
      });
    });
  });
}
