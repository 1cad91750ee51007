import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { decodeJwt } from "jose";
import * as openid from "openid-client";
import { memoryProvider } from "./mcp/provider.js";
import { launchBrowser } from "./support/browser.js";
import { CLIENT_CREDENTIALS, createClient } from "./support/catalog.js";
import { discover } from "./support/client.js";
import { listen, makeCertificates, startDocumentHost } from "./support/loopback.js";
import { runNode } from "./support/process.js";
import { freePort, startServer } from "./support/server.js";
import { decide, openTab, signIn, startApplication } from "./support/user.js";

const OTHER_RESOURCE = "https://other.example.com/mcp";

let server, mcp, resource, host, application, browser, machine;
before(async () => {
  const [certificates, port] = [makeCertificates(), await freePort()];
  resource = `http://127.0.0.1:${port}/mcp`;
  server = await startServer({
    files: {
      "ca.pem": certificates.ca,
      "host.pem": certificates.cert,
      "host.key": certificates.key,
    },
    env: {
      SCOPEMINT_EPHEMERAL_CLIENTS__CA_FILE: "ca.pem",
      SCOPEMINT_EPHEMERAL_CLIENTS__ALLOWED_HOSTS: '["127.0.0.1"]',
      // Listed second, so that only the client's `resource` can make it the audience.
      SCOPEMINT_EPHEMERAL_CLIENTS__AUDIENCES: JSON.stringify([OTHER_RESOURCE, resource]),
    },
  });
  mcp = runExample("server.js", [], { ISSUER: server.issuer, PORT: port, RESOURCE: resource });
  assert.equal(await mcp.nextLine(), `Serving ${resource} for tokens of ${server.issuer}`);
  host = await startDocumentHost(certificates);
  application = await startApplication();
  browser = await launchBrowser();

  const secret = await createClient(server, {
    client_id: "machine",
    capabilities: CLIENT_CREDENTIALS,
    scopes: ["orders:read", "orders:write"],
    audiences: [resource, OTHER_RESOURCE],
  });
  machine = await discover(server.issuer, "machine", openid.ClientSecretBasic(secret));
});
after(() =>
  Promise.all([browser?.close(), mcp?.stop(), server?.stop(), host?.stop(), application?.stop()]),
);

function runExample(name, parameters, env) {
  return runNode([`mcp/${name}`, ...parameters], env);
}

async function allow(t, url, user) {
  const page = await openTab(t, browser);
  await page.goto(url);
  await signIn(page, user);
  return new URL(await decide(page, "Allow")).searchParams.get("code");
}

async function machineToken(parameters) {
  return (await openid.clientCredentialsGrant(machine, parameters)).access_token;
}

async function ping(token, url = resource) {
  const response = await fetch(url, {
    method: "POST",
    headers: {
      accept: "application/json, text/event-stream",
      "content-type": "application/json",
      ...(token && { authorization: `Bearer ${token}` }),
    },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
  });
  await response.body.cancel();
  const error = /error="(\w+)"/.exec(response.headers.get("www-authenticate"))?.[1];
  return [response.status, error];
}

test("the SDK's client is authorized by its document's URL, calls a tool, and refreshes", async (t) => {
  const [id, visits] = [`${host.origin}/client.json`, []];
  const authProvider = memoryProvider(id, application.callback, (url) => visits.push(url.href));
  host.publishClient("/client.json", authProvider.clientMetadata);
  const newTransport = () => new StreamableHTTPClientTransport(new URL(resource), { authProvider });
  const client = new Client({ name: "test", version: "1.0.0" });
  t.after(() => client.close());
  const call = async () =>
    (await client.callTool({ name: "order_status", arguments: { order: "7" } })).content[0].text;

  const transport = newTransport();
  await assert.rejects(client.connect(transport), UnauthorizedError);
  await transport.finishAuth(await allow(t, visits[0], "ada"));
  await client.connect(newTransport());
  assert.equal(await call(), "Order 7 of ada has shipped.");
  const first = authProvider.tokens();
  const { aud, client_id, scope } = decodeJwt(first.access_token);
  assert.deepEqual([[aud].flat(), client_id, scope], [[resource], id, "orders:read"]);

  // To the SDK, any 401 is what an expired token looks like.
  authProvider.saveTokens({ ...first, access_token: "expired" });
  assert.equal(await call(), "Order 7 of ada has shipped.");
  assert.notEqual(authProvider.tokens().refresh_token, first.refresh_token);
  assert.equal(visits.length, 1);

  const mutation = `mutation { revokeGrants(input: { subject: "ada" }) { revoked } }`;
  assert.deepEqual(await server.graphql(mutation), { revokeGrants: { revoked: 1 } });
  authProvider.saveTokens({ ...authProvider.tokens(), access_token: "expired" });
  await assert.rejects(call(), UnauthorizedError);
  assert.equal(visits.length, 2);
});

test("the example client signs in and prints the tool's answer", async (t) => {
  const files = ["host.pem", "host.key"].map((name) => join(server.folder, name));
  const client = runExample("client.js", [...files, resource]);
  t.after(client.stop);
  await allow(t, (await client.nextLine()).replace("Open ", ""), "grace");
  assert.deepEqual(JSON.parse(await client.nextLine()), [
    { type: "text", text: "Order 42 of grace has shipped." },
  ]);
  assert.deepEqual(await client.closed, [0, null]);
});

test("the MCP server takes only a token with its audience and its scope", async () => {
  const good = await machineToken({ scope: "orders:read", resource });
  const misdirected = await machineToken({ scope: "orders:read", resource: OTHER_RESOURCE });
  const lacking = await machineToken({ scope: "orders:write", resource });
  const forged = good.replace(/[^.]+$/, lacking.split(".")[2]);

  assert.deepEqual(await ping(good), [200, undefined]);
  assert.deepEqual(await ping(misdirected), [401, "invalid_token"]);
  assert.deepEqual(await ping(lacking), [403, "insufficient_scope"]);
  assert.deepEqual(await ping(await machineToken({ resource })), [403, "insufficient_scope"]);
  assert.deepEqual(await ping(forged), [401, "invalid_token"]);
  assert.deepEqual(await ping(undefined), [401, undefined]);
});

test("the MCP server answers 503, not 401, when it cannot get the keys", async (t) => {
  const broken = await listen((_, response) => response.writeHead(502).end());
  t.after(broken.stop);
  const port = await freePort();
  const stranded = runExample("server.js", [], { ISSUER: broken.origin, PORT: port });
  t.after(stranded.stop);
  await stranded.nextLine();
  const token = await machineToken({ scope: "orders:read", resource });
  assert.deepEqual(await ping(token, `http://127.0.0.1:${port}/mcp`), [503, undefined]);
});
