// An MCP client that is registered nowhere. docs/mcp.md is its guide.
//
//   node client.js CERTIFICATE KEY [MCP_URL]

import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { memoryProvider } from "./provider.js";

const [certificate, key, url = "http://127.0.0.1:3000/mcp"] = process.argv.slice(2);
if (!key) {
  console.error("usage: node client.js CERTIFICATE KEY [MCP_URL]");
  process.exit(2);
}

// A real client's document is on its maker's site. This one serves its own.
const site = https.createServer({ cert: readFileSync(certificate), key: readFileSync(key) });
const callback = http.createServer();
const clientId = `https://${await listen(site)}/client.json`;
const redirectUrl = `http://${await listen(callback)}/callback`;
const state = crypto.randomUUID();
const authProvider = {
  ...memoryProvider(clientId, redirectUrl, (url) => console.log(`Open ${url}`)),
  state: () => state,
};
site.on("request", (_, response) => {
  response.writeHead(200, { "content-type": "application/json" });
  response.end(JSON.stringify({ client_id: clientId, ...authProvider.clientMetadata }));
});

const client = new Client({ name: "example", version: "1.0.0" });
const newTransport = () => new StreamableHTTPClientTransport(new URL(url), { authProvider });
const transport = newTransport();
try {
  await client.connect(transport);
} catch (error) {
  // By now the SDK has found Scopemint, and had the sign-in URL printed.
  if (!(error instanceof UnauthorizedError)) throw error;
  await transport.finishAuth(await receiveCode());
  await client.connect(newTransport());
}

const { content } = await client.callTool({ name: "order_status", arguments: { order: "42" } });
console.log(JSON.stringify(content));
await client.close();
for (const server of [site, callback]) server.close().closeAllConnections();

/**
 * @param {http.Server} server
 * @returns {Promise<string>} its host and port
 */
async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;
}

/** @returns {Promise<string>} the code that the browser brings back */
function receiveCode() {
  return new Promise((resolve, reject) => {
    callback.on("request", (request, response) => {
      const answer = new URLSearchParams(request.url?.split("?")[1]);
      if (answer.get("state") !== state) return response.writeHead(404).end();
      const code = answer.get("code");
      const refusal = `${answer.get("error")}: ${answer.get("error_description")}`;
      response.writeHead(200, { "content-type": "text/plain" });
      response.end("You can close this tab.", () =>
        code ? resolve(code) : reject(new Error(refusal)),
      );
    });
  });
}
