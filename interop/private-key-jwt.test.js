import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { exportJWK, generateKeyPair } from "jose";
import * as openid from "openid-client";
import { ADMIN, CLIENT_CREDENTIALS, createClient, createScope } from "./support/catalog.js";
import { discover, verifyAccessToken } from "./support/client.js";
import { makeCertificates, startDocumentHost } from "./support/loopback.js";
import { startServer } from "./support/server.js";

const API = "https://api.example.com";
const config = `
[tokens]
signing_keys = ["signing.pem"]

[ephemeral_clients]
grant_types = ["client_credentials"]
database_scopes = true
audiences = ["${API}"]
allowed_hosts = ["127.0.0.1"]
allow_loopback = true
ca_file = "ca.pem"
${ADMIN}`;

let server, host;
before(async () => {
  const certificates = makeCertificates();
  host = await startDocumentHost(certificates);
  server = await startServer({ config, files: { "ca.pem": certificates.ca } });
  await createScope(server, { name: "stock:read", allowed_in_ephemeral_client: true });
  await createScope(server, { name: "stock:write" });
});
after(() => Promise.all([server?.stop(), host?.stop()]));

async function makeKeys(alg = "ES256") {
  const { privateKey, publicKey } = await generateKeyPair(alg);
  const jwks = { keys: [{ ...(await exportJWK(publicKey)), kid: "one", use: "sig" }] };
  return { signer: { key: privateKey, kid: "one" }, jwks };
}

async function register(client_id, primary) {
  await createClient(server, {
    client_id,
    capabilities: CLIENT_CREDENTIALS,
    client_authentication: { primary },
    scopes: ["stock:read"],
    audiences: [API],
  });
  return client_id;
}

function publish(name, keys, at = host) {
  return at.publishClient(`/${name}.json`, {
    grant_types: ["client_credentials"],
    token_endpoint_auth_method: "private_key_jwt",
    ...keys,
  });
}

async function requestToken(id, authentication, scope = "stock:read") {
  const client = await discover(server.issuer, id, authentication);
  const { access_token } = await openid.clientCredentialsGrant(client, { scope });
  return (await verifyAccessToken(client, access_token, API)).payload;
}

const kinds = {
  "a database client with jwks": (name, jwks) => register(name, { jwks_object: { jwks } }),
  "a database client with jwks_uri": (name, jwks) =>
    register(name, { jwks_uri: { uri: host.publish(`/${name}.jwks`, jwks) } }),
  "an ephemeral client with jwks": (name, jwks) => publish(name, { jwks }),
  "an ephemeral client with jwks_uri": (name, jwks) =>
    publish(name, { jwks_uri: host.publish(`/${name}.jwks`, jwks) }),
};

for (const [kind, introduce] of Object.entries(kinds)) {
  for (const alg of ["ES256", "RS256", "PS256", "Ed25519"]) {
    test(`${kind} authenticates with ${alg}`, async () => {
      const { signer, jwks } = await makeKeys(alg);
      const id = await introduce(crypto.randomUUID(), jwks);
      const { sub, client_id, scope } = await requestToken(id, openid.PrivateKeyJwt(signer));
      assert.deepEqual({ sub, client_id, scope }, { sub: id, client_id: id, scope: "stock:read" });
    });
  }

  test(`${kind} is refused with another key, or with none`, async () => {
    const [own, other] = [await makeKeys(), await makeKeys()];
    const id = await introduce(crypto.randomUUID(), own.jwks);
    for (const authentication of [openid.PrivateKeyJwt(other.signer), openid.None()]) {
      await assert.rejects(requestToken(id, authentication), { error: "invalid_client" });
    }
    assert.equal((await requestToken(id, openid.PrivateKeyJwt(own.signer))).client_id, id);
  });
}

test("the metadata advertises what these clients use", async () => {
  const metadata = (await discover(server.issuer, "anybody", openid.None())).serverMetadata();
  assert.equal(metadata.client_id_metadata_document_supported, true);
  assert.ok(metadata.token_endpoint_auth_methods_supported.includes("private_key_jwt"));
  for (const alg of ["ES256", "RS256", "PS256", "Ed25519"]) {
    assert.ok(metadata.token_endpoint_auth_signing_alg_values_supported.includes(alg), alg);
  }
});

test("a document and its keys are fetched once for several tokens", async () => {
  const { signer, jwks } = await makeKeys();
  const id = publish("cached", { jwks_uri: host.publish("/cached.jwks", jwks) });
  for (let i = 0; i < 3; i++) await requestToken(id, openid.PrivateKeyJwt(signer));
  const fetched = host.requests.filter((path) => path.startsWith("/cached."));
  assert.deepEqual(fetched, ["/cached.json", "/cached.jwks"]);
});

test("an ephemeral client gets no scope that was not opened to its kind", async () => {
  const { signer, jwks } = await makeKeys();
  const request = requestToken(
    publish("greedy", { jwks }),
    openid.PrivateKeyJwt(signer),
    "stock:write",
  );
  await assert.rejects(request, { error: "invalid_scope", error_description: /stock:write/ });
});

test("an assertion's jti is good once", async () => {
  const { signer, jwks } = await makeKeys();
  const id = await register("repeater", { jwks_object: { jwks } });
  const authentication = openid.PrivateKeyJwt(signer, {
    [openid.modifyAssertion]: (_, claims) => (claims.jti = "the-same"),
  });
  await requestToken(id, authentication);
  await assert.rejects(requestToken(id, authentication), {
    error: "invalid_client",
    error_description: /used/,
  });
});

test("the token endpoint as an assertion's audience is refused, naming the setting", async () => {
  const { signer, jwks } = await makeKeys();
  const id = await register("older", { jwks_object: { jwks } });
  const authentication = openid.PrivateKeyJwt(signer, {
    [openid.modifyAssertion]: (_, claims) => (claims.aud = `${server.issuer}/oauth/token`),
  });
  await assert.rejects(requestToken(id, authentication), {
    error: "invalid_client",
    error_description: /accept_token_endpoint_audience/,
  });
});

test("a host whose certificate is from another CA is never asked for its document", async (t) => {
  const stranger = await startDocumentHost(makeCertificates());
  t.after(stranger.stop);
  const { signer, jwks } = await makeKeys();
  const id = publish("stranger", { jwks }, stranger);
  // openid-client reads no OAuth error from a 5xx, and hands over the response.
  const { cause: response } = await requestToken(id, openid.PrivateKeyJwt(signer)).catch((e) => e);
  assert.equal(response?.status, 503);
  assert.match((await response.json()).error_description, /invalid peer certificate/);
  assert.deepEqual(stranger.requests, []);
});
