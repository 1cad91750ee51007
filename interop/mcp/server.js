// An MCP server that Scopemint protects. docs/mcp.md is its guide.

import { createServer } from "node:http";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { createRemoteJWKSet, errors, jwtVerify } from "jose";
import { z } from "zod";

/** @typedef {import("node:http").IncomingMessage} Request */
/** @typedef {import("node:http").ServerResponse} Response */

const issuer = process.env.ISSUER ?? "http://127.0.0.1:8080";
const port = Number(process.env.PORT ?? 3000);
/** This server's public URL, which is the audience of its tokens. */
const resource = process.env.RESOURCE ?? `http://127.0.0.1:${port}/mcp`;
const SCOPE = "orders:read";

const { origin, pathname } = new URL(resource);
const metadataPath = `/.well-known/oauth-protected-resource${pathname.replace(/^\/$/, "")}`;
const keys = createRemoteJWKSet(new URL(`${issuer.replace(/\/$/, "")}/oauth/jwks`));

createServer((request, response) => {
  handle(request, response).catch((error) => {
    console.error(String(error));
    if (!response.headersSent) response.writeHead(503);
    response.end();
  });
}).listen(port, "127.0.0.1", () => console.log(`Serving ${resource} for tokens of ${issuer}`));

/**
 * @param {Request} request
 * @param {Response} response
 */
async function handle(request, response) {
  const path = request.url?.split("?")[0];
  if (path === metadataPath) {
    // RFC 9728: this is how a client finds Scopemint.
    const metadata = { resource, authorization_servers: [issuer], scopes_supported: [SCOPE] };
    response.writeHead(200, { "content-type": "application/json" });
    return response.end(JSON.stringify(metadata));
  }
  if (path !== pathname) return response.writeHead(404).end();
  // MCP requires this check, against DNS rebinding.
  if ((request.headers.origin ?? origin) !== origin) return response.writeHead(403).end();

  const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
  if (!token) return challenge(response, 401);
  const claims = await verify(token);
  if (!claims) return challenge(response, 401, "invalid_token");
  const scopes = typeof claims.scope === "string" ? claims.scope.split(" ") : [];
  if (!scopes.includes(SCOPE)) return challenge(response, 403, "insufficient_scope");

  // There are no sessions, so there is no stream to GET and nothing to DELETE.
  if (request.method !== "POST") return response.writeHead(405, { allow: "POST" }).end();
  const server = toolsFor(String(claims.sub));
  const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
  response.on("close", () => server.close());
  await server.connect(transport);
  await transport.handleRequest(request, response);
}

/**
 * @param {string} token
 * @returns {Promise<import("jose").JWTPayload | undefined>} its claims, if it is good here
 */
async function verify(token) {
  try {
    // The audience keeps out tokens for other servers, and the type keeps out ID tokens.
    return (await jwtVerify(token, keys, { issuer, audience: resource, typ: "at+jwt" })).payload;
  } catch (error) {
    // Keys that cannot be fetched are no fault of the token: a 401 would start a new sign-in.
    const outages = [errors.JOSEError.code, errors.JWKSTimeout.code, errors.JWKSInvalid.code];
    if (error instanceof errors.JOSEError && !outages.includes(error.code)) return undefined;
    throw error;
  }
}

/**
 * RFC 6750 §3: tells the client what to ask for, and where.
 *
 * @param {Response} response
 * @param {401 | 403} status
 * @param {string} [error]
 */
function challenge(response, status, error) {
  const parameters = [`scope="${SCOPE}"`, `resource_metadata="${origin}${metadataPath}"`];
  if (error) parameters.unshift(`error="${error}"`);
  response.writeHead(status, { "www-authenticate": `Bearer ${parameters.join(", ")}` }).end();
}

/** @param {string} user the token's subject */
function toolsFor(user) {
  const server = new McpServer({ name: "orders", version: "1.0.0" });
  server.registerTool(
    "order_status",
    { description: "Says where one of the user's orders is", inputSchema: { order: z.string() } },
    ({ order }) => ({
      content: [{ type: "text", text: `Order ${order} of ${user} has shipped.` }],
    }),
  );
  return server;
}
