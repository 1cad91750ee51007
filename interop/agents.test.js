// Workload identity, the JWT grant, token exchange and DPoP, with other people's clients.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { auth, CrossAppAccessProvider, DpopSession } from "@modelcontextprotocol/client";
import { calculateJwkThumbprint, decodeJwt, exportJWK, generateKeyPair, SignJWT } from "jose";
import * as oauth from "oauth4webapi";
import * as openid from "openid-client";
import { ADMIN, CLIENT_CREDENTIALS, createClient, createScope } from "./support/catalog.js";
import { discover } from "./support/client.js";
import { listen, makeCertificates, startDocumentHost } from "./support/loopback.js";
import { startServer } from "./support/server.js";

const BANK = "https://bank.example.com";
const ACCESS_TOKEN = "urn:ietf:params:oauth:token-type:access_token";
const capabilities = {
  ...CLIENT_CREDENTIALS,
  jwt_bearer: { type: "JWT_BEARER" },
  token_exchange: { type: "TOKEN_EXCHANGE" },
};

let server, cluster, hosts, resourceHost, resource, secrets, keys;
before(async () => {
  keys = {};
  for (const [name, alg] of Object.entries({
    cluster: "RS256",
    github: "RS256",
    spiffe: "ES256",
    corp: "RS256",
  })) {
    const { publicKey, privateKey } = await generateKeyPair(alg);
    keys[name] = {
      alg,
      privateKey,
      jwk: { ...(await exportJWK(publicKey)), kid: name, alg, use: "sig" },
    };
  }
  // A cluster's API server: its own CA, a bearer token, and a media type of its own.
  const certificates = makeCertificates();
  cluster = await listen(({ headers, url }, response) => {
    if (headers.authorization !== "Bearer own-token" || url !== "/openid/v1/jwks")
      return response.writeHead(401).end();
    response
      .writeHead(200, { "content-type": "application/jwk-set+json" })
      .end(JSON.stringify({ keys: [keys.cluster.jwk] }));
  }, certificates);
  hosts = await startDocumentHost();
  for (const name of ["github", "corp"]) {
    const jwks_uri = hosts.publish(`/${name}/.well-known/jwks`, { keys: [keys[name].jwk] });
    hosts.publish(`/${name}/.well-known/openid-configuration`, {
      issuer: `${hosts.origin}/${name}`,
      jwks_uri,
    });
  }
  const bundle = {
    spiffe_sequence: 1,
    keys: [
      { ...keys.github.jwk, use: "x509-svid" },
      { ...keys.spiffe.jwk, use: "jwt-svid" },
    ],
  };
  server = await startServer({
    files: { "ca.pem": certificates.ca, token: "own-token", "bundle.json": JSON.stringify(bundle) },
    config: `tokens.signing_keys = ["signing.pem"]
      trusted_issuers = [
        { id = "cluster", issuer = "https://kubernetes.default.svc", trusted_for = ["workloads"], jwks_uri = "${cluster.origin}/openid/v1/jwks", ca_file = "ca.pem", bearer_token_file = "token" },
        { id = "github", issuer = "${hosts.origin}/github", trusted_for = ["workloads"] },
        { id = "mesh", issuer = "spiffe://example.org", trusted_for = ["workloads"], jwks_file = "bundle.json" },
        { id = "corp", issuer = "${hosts.origin}/corp", trusted_for = ["users"] },
      ]${ADMIN}`,
  });
  resourceHost = await startDocumentHost();
  resource = `${resourceHost.origin}/mcp`;
  for (const fields of [{ audience: resource, clients: ["mcp"] }, { audience: BANK }]) {
    await server.graphql(
      "mutation ($fields: DatabaseApiCreateFields!) { createDatabaseApi(input: { fields: $fields }) { api { audience } } }",
      { fields },
    );
  }
  await createScope(server, { name: "balance", audiences: [BANK] });
  await createScope(server, { name: "tools", audiences: [resource], implies: ["balance"] });
  const metadata = await fetch(`${server.issuer}/oauth/resource-metadata?resource=${resource}`);
  resourceHost.publish("/.well-known/oauth-protected-resource/mcp", await metadata.json());
  secrets = {
    agent: await createClient(server, { client_id: "agent", capabilities, scopes: ["tools"] }),
    mcp: await createClient(server, { client_id: "mcp", capabilities, scopes: ["balance"] }),
  };
});
after(() => Promise.all([server, cluster, hosts, resourceHost].map((part) => part?.stop())));

function sign(name, claims, header) {
  const { alg, privateKey } = keys[name];
  return new SignJWT(claims).setProtectedHeader({ alg, kid: name, ...header }).sign(privateKey);
}

const now = () => Math.floor(Date.now() / 1000);
const configOf = (id) => discover(server.issuer, id, openid.ClientSecretBasic(secrets[id]));

function idJag(claims) {
  const base = {
    iss: `${hosts.origin}/corp`,
    sub: "ada",
    aud: server.issuer,
    client_id: "agent",
    jti: crypto.randomUUID(),
  };
  return sign(
    "corp",
    { ...base, iat: now(), exp: now() + 300, ...claims },
    { typ: "oauth-id-jag+jwt" },
  );
}

const PLATFORMS = {
  Kubernetes: {
    workload: { issuer: "cluster", subject: "system:serviceaccount:shop:orders" },
    token: (aud) =>
      sign("cluster", {
        iss: "https://kubernetes.default.svc",
        sub: "system:serviceaccount:shop:orders",
        aud: [aud],
        iat: now(),
        nbf: now(),
        exp: now() + 3600,
        "kubernetes.io": { namespace: "shop", serviceaccount: { name: "orders", uid: "1" } },
      }),
  },
  "GitHub Actions": {
    workload: {
      issuer: "github",
      subject: "repo:example@1/shop@2:*",
      claims: { ref: "refs/heads/main" },
    },
    token: (aud) =>
      sign(
        "github",
        {
          iss: `${hosts.origin}/github`,
          sub: "repo:example@1/shop@2:ref:refs/heads/main",
          aud,
          ref: "refs/heads/main",
          jti: crypto.randomUUID(),
          iat: now(),
          nbf: now() - 600,
          exp: now() + 300,
        },
        { typ: "JWT" },
      ),
  },
  SPIFFE: {
    workload: { issuer: "mesh", subject: "spiffe://example.org/shop/*" },
    type: "jwt-spiffe",
    token: (aud) =>
      sign(
        "spiffe",
        { sub: "spiffe://example.org/shop/orders", aud: [aud], exp: now() + 300 },
        { typ: "JWT" },
      ),
  },
};

for (const [name, { workload, token, type = "jwt-bearer" }] of Object.entries(PLATFORMS)) {
  test(`a token of ${name} authenticates its client again and again, if it is for this server`, async () => {
    const client_authentication = { primary: { workload } };
    await createClient(server, {
      client_id: name,
      capabilities,
      scopes: ["balance"],
      client_authentication,
    });
    async function ask(client_assertion) {
      const client_assertion_type = `urn:ietf:params:oauth:client-assertion-type:${type}`;
      const config = await discover(server.issuer, name, openid.None());
      return openid.clientCredentialsGrant(config, {
        scope: "balance",
        client_assertion_type,
        client_assertion,
      });
    }
    const right = await token(server.issuer);
    for (const same of [right, right])
      assert.equal(decodeJwt((await ask(same)).access_token).sub, name);
    await assert.rejects(ask(await token("https://elsewhere.example.com")), {
      error: "invalid_client",
    });
  });
}

test("openid-client takes an ID-JAG to an MCP server's token, and exchanges that for the bank's", async () => {
  const assertion = await idJag({ scope: "tools", resource });
  const first = await openid.genericGrantRequest(
    await configOf("agent"),
    "urn:ietf:params:oauth:grant-type:jwt-bearer",
    { assertion },
  );
  const next = await openid.genericGrantRequest(
    await configOf("mcp"),
    "urn:ietf:params:oauth:grant-type:token-exchange",
    {
      subject_token: first.access_token,
      subject_token_type: ACCESS_TOKEN,
      resource: BANK,
      scope: "balance",
    },
  );
  const { sub, aud, act, scope } = decodeJwt(next.access_token);
  assert.deepEqual(
    [sub, aud, act, scope, next.issued_token_type],
    ["corp:ada", BANK, { sub: "mcp" }, "balance", ACCESS_TOKEN],
  );
});

test("openid-client gets a bound token, and oauth4webapi takes it only with its key", async (t) => {
  const config = await configOf("mcp");
  const api = await listen(async ({ url, headers }, response) => {
    const request = new Request(api.origin + url, { headers });
    const options = { requireDPoP: true, [oauth.allowInsecureRequests]: true };
    const checked = oauth.validateJwtAccessToken(config.serverMetadata(), request, BANK, options);
    response
      .writeHead(
        await checked.then(
          () => 200,
          () => 403,
        ),
      )
      .end();
  });
  t.after(api.stop);
  const handle = async () => openid.getDPoPHandle(config, await openid.randomDPoPKeyPair());
  const DPoP = await handle();
  const tokens = await openid.clientCredentialsGrant(config, { scope: "balance" }, { DPoP });
  assert.equal(tokens.token_type, "dpop");
  const call = async (options) =>
    (
      await openid.fetchProtectedResource(
        config,
        tokens.access_token,
        new URL(api.origin),
        "GET",
        undefined,
        undefined,
        options,
      )
    ).status;
  assert.deepEqual(
    [await call({ DPoP }), await call({ DPoP: await handle() }), await call({})],
    [200, 403, 403],
  );
});

test("the MCP client's CrossAppAccessProvider gets a token, bound to its DPoP session if it has one", async () => {
  for (const session of [undefined, await DpopSession.create()]) {
    const provider = new CrossAppAccessProvider({
      clientId: "agent",
      clientSecret: secrets.agent,
      expectedIssuer: server.issuer,
      assertion: ({ authorizationServerUrl, resourceUrl, scope }) =>
        idJag({ aud: authorizationServerUrl, resource: resourceUrl, scope }),
    });
    if (session) provider.dpop = () => session;
    assert.equal(await auth(provider, { serverUrl: resource }), "AUTHORIZED");
    const { sub, aud, scope, cnf } = decodeJwt(provider.tokens().access_token);
    assert.deepEqual([sub, aud, scope], ["corp:ada", resource, "tools"]);
    const proof = await session?.buildProof({ htm: "GET", htu: resource });
    const jwk = proof && JSON.parse(Buffer.from(proof.split(".")[0], "base64url")).jwk;
    assert.equal(cnf?.jkt, jwk && (await calculateJwkThumbprint(jwk)));
  }
});
