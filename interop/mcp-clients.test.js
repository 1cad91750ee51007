// The second generation of the MCP SDK, and MCP's own conformance suite, against `dev`.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import {
  Client,
  StreamableHTTPClientTransport,
  UnauthorizedError,
} from "@modelcontextprotocol/client";
import { decodeJwt } from "jose";
import { memoryProvider } from "./mcp/provider.js";
import { launchBrowser } from "./support/browser.js";
import { makeCertificates, startDocumentHost } from "./support/loopback.js";
import { runNode } from "./support/process.js";
import { freePort, startServer } from "./support/server.js";
import { decide, openTab, signIn, startApplication } from "./support/user.js";

let server, mcp, resource, host, application, browser;
before(async () => {
  const [certificates, port] = [makeCertificates(), await freePort()];
  resource = `http://127.0.0.1:${port}/mcp`;
  server = await startServer({
    files: { "ca.pem": certificates.ca },
    env: {
      SCOPEMINT_EPHEMERAL_CLIENTS__CA_FILE: "ca.pem",
      SCOPEMINT_EPHEMERAL_CLIENTS__ALLOWED_HOSTS: '["127.0.0.1"]',
    },
  });
  // A new MCP server needs no restart.
  await server.graphql(`mutation { createDatabaseApi(input: { fields: {
    audience: "${resource}", name: "Orders", allowed_in_ephemeral_client: true } }) { api { audience } } }`);
  mcp = runNode(["mcp/server.js"], { ISSUER: server.issuer, PORT: port });
  await mcp.nextLine();
  host = await startDocumentHost(certificates);
  application = await startApplication();
  browser = await launchBrowser();
});
after(() =>
  Promise.all([browser?.close(), mcp?.stop(), server?.stop(), host?.stop(), application?.stop()]),
);

async function allow(t, url) {
  const page = await openTab(t, browser);
  await page.goto(url);
  await signIn(page, "ada");
  return new URL(await decide(page, "Allow"));
}

for (const [how, idPattern] of [
  ["a metadata document", /^https:/],
  ["registration", /^self-/],
]) {
  test(`@modelcontextprotocol/client connects by ${how}, calls a tool, and refreshes`, async (t) => {
    const visits = [];
    const id = how === "registration" ? undefined : `${host.origin}/client.json`;
    const authProvider = memoryProvider(id, application.callback, (url) => visits.push(url.href));
    if (id) host.publishClient("/client.json", authProvider.clientMetadata);
    const newTransport = () =>
      new StreamableHTTPClientTransport(new URL(resource), { authProvider });
    const client = new Client({ name: "test", version: "1.0.0" });
    t.after(() => client.close());
    const call = async () =>
      (await client.callTool({ name: "order_status", arguments: { order: "7" } })).content[0].text;

    const transport = newTransport();
    await assert.rejects(client.connect(transport), UnauthorizedError);
    await transport.finishAuth((await allow(t, visits[0])).searchParams);
    await client.connect(newTransport());
    assert.equal(await call(), "Order 7 of ada has shipped.");
    const first = authProvider.tokens();
    assert.match(decodeJwt(first.access_token).client_id, idPattern);

    authProvider.saveTokens({ ...first, access_token: "expired" });
    assert.equal(await call(), "Order 7 of ada has shipped.");
    assert.notEqual(authProvider.tokens().refresh_token, first.refresh_token);
    assert.equal(visits.length, 1);
  });
}

test("the authorization scenarios of @modelcontextprotocol/conformance pass", async (t) => {
  const port = await freePort();
  const answer = await fetch(`${server.issuer}/oauth/register`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    // The suite sends no secret to a server that also takes public clients.
    body: JSON.stringify({
      redirect_uris: [`http://127.0.0.1:${port}/callback`],
      token_endpoint_auth_method: "none",
    }),
  });
  const { client_id } = await answer.json();
  const suite = runNode([
    ...[
      "--import",
      "./support/node20.js",
      "../node_modules/@modelcontextprotocol/conformance/dist/index.js",
    ],
    ...["authorization", "--url", server.issuer, "--resource", resource, "--port", `${port}`],
    ...["--client-id", client_id],
  ]);
  t.after(suite.stop);
  let output = "";
  for (let line; (line = await suite.nextLine()) !== undefined; output += `${line}\n`) {
    const url = /http:\S+\/oauth\/authorize\?\S+/.exec(line)?.[0];
    if (url && !output.includes(url)) await allow(t, url);
  }
  assert.deepEqual(await suite.closed, [0, null], output);
  assert.match(output, /authorization-server-metadata-endpoint: [1-9]\d* passed, 0 failed/);
  assert.match(output, /authorization-code-grant: [1-9]\d* passed, 0 failed/);
});
