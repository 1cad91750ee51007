// Web frameworks' own OAuth code, at its defaults, against `dev`.

import assert from "node:assert/strict";
import { buffer } from "node:stream/consumers";
import { after, before, test } from "node:test";
import { Auth } from "@auth/core";
import express from "express";
import { auth, requiredScopes } from "express-oauth2-jwt-bearer";
import { launchBrowser } from "./support/browser.js";
import { CODE, createClient } from "./support/catalog.js";
import { listen } from "./support/loopback.js";
import { startServer } from "./support/server.js";
import { decide, signIn } from "./support/user.js";

const API = "https://api.example.com";

let server;
before(async () => void (server = await startServer()));
after(() => server?.stop());

test("@auth/core signs a user in, though the client may not have the email that it asks for", async (t) => {
  const config = { secret: crypto.randomUUID(), trustHost: true, basePath: "/auth" };
  const site = await listen(async (request, response) => {
    const { method, headers } = request;
    const body = method === "POST" ? await buffer(request) : undefined;
    const answer = request.url.startsWith("/auth/")
      ? await Auth(new Request(site.origin + request.url, { method, headers, body }), config)
      : new Response("home");
    response.writeHead(answer.status, [...answer.headers].flat()).end(await answer.text());
  });
  t.after(site.stop);
  const clientSecret = await createClient(server, {
    client_id: "site",
    capabilities: CODE,
    scopes: ["openid", "profile"],
    redirect_uris: [`${site.origin}/auth/callback/scopemint`],
  });
  config.providers = [
    {
      id: "scopemint",
      name: "Scopemint",
      type: "oidc",
      issuer: server.issuer,
      clientId: "site",
      clientSecret,
    },
  ];

  const browser = await launchBrowser();
  t.after(() => browser.close());
  const page = await (await browser.newContext()).newPage();
  await page.goto(`${site.origin}/auth/signin`);
  await page.getByRole("button", { name: "Sign in with Scopemint" }).click();
  await page.waitForURL(/scope=openid\+profile\+email/);
  await signIn(page, "ada");
  assert.equal(await decide(page, "Allow"), `${site.origin}/`);
  const session = await (await page.goto(`${site.origin}/auth/session`)).json();
  assert.deepEqual(session.user, { name: "ada" });
});

test("express-oauth2-jwt-bearer takes a token for its audience and scope, and no other", async (t) => {
  const app = express().set("env", "test");
  for (const [path, audience] of [
    ["/own", API],
    ["/other", "https://other.example.com"],
  ]) {
    app.get(
      path,
      auth({ issuerBaseURL: server.issuer, audience }),
      requiredScopes("orders:read"),
      (request, response) => response.json(request.auth.payload.client_id),
    );
  }
  const api = await listen(app);
  t.after(api.stop);
  async function status(path, scope) {
    const client_secret = await server.read("demo.secret");
    const body = new URLSearchParams({
      grant_type: "client_credentials",
      client_id: "demo",
      client_secret,
      scope,
    });
    const tokens = await (
      await fetch(`${server.issuer}/oauth/token`, { method: "POST", body })
    ).json();
    const answer = await fetch(api.origin + path, {
      headers: { authorization: `Bearer ${tokens.access_token}` },
    });
    await answer.arrayBuffer();
    return answer.status;
  }
  assert.equal(await status("/own", "orders:read"), 200);
  assert.equal(await status("/own", "payment:1"), 403);
  assert.equal(await status("/other", "orders:read"), 401);
});
