// Over https the flow's cookie is `__Host-` and `Secure`, and a browser has rules of its own for it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeJwt } from "jose";
import * as openid from "openid-client";
import { launchBrowser } from "./support/browser.js";
import { beginFlow } from "./support/client.js";
import { makeCertificates } from "./support/loopback.js";
import { freePort, startServer } from "./support/server.js";
import { startUpstream } from "./support/upstream.js";
import { decide, signIn, startApplication } from "./support/user.js";

test("a browser finishes the code flow at an https issuer with a path", async (t) => {
  const [port, { cert, key }] = [await freePort(), makeCertificates()];
  const issuer = `https://127.0.0.1:${port}/auth`;
  const upstream = await startUpstream(`${issuer}/oauth/callback`, "upstream-secret");
  t.after(upstream.stop);
  const application = await startApplication();
  t.after(application.stop);
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const server = await startServer({
    port,
    env: { SCOPEMINT_ISSUER: issuer },
    files: { "tls.crt": cert, "tls.key": key, "upstream.secret": "upstream-secret" },
    config: `
      server.tls = { certificate_file = "tls.crt", key_file = "tls.key" }
      tokens.signing_keys = ["signing.pem"]

      [sign_in]
      kind = "oidc"
      issuer = "${upstream.issuer}"
      client_id = "scopemint"
      client_secret_file = "upstream.secret"

      [[clients]]
      client_id = "shop"
      grant_types = ["authorization_code"]
      redirect_uris = ["${application.callback}"]
      scopes = ["openid"]`,
  });
  t.after(server.stop);

  const context = await browser.newContext({ ignoreHTTPSErrors: true });
  const page = await context.newPage();
  const discovery = await context.request.get(`${issuer}/.well-known/openid-configuration`);
  const shop = new openid.Configuration(await discovery.json(), "shop");
  const flow = await beginFlow(shop, { redirect_uri: application.callback, scope: "openid" });
  await page.goto(flow.url);
  await signIn(page, "ada");
  const [cookie] = await context.cookies(issuer);
  assert.match(cookie.name, /^__Host-scopemint-/);

  const code = new URL(await decide(page, "Allow")).searchParams.get("code");
  const form = {
    grant_type: "authorization_code",
    client_id: "shop",
    redirect_uri: application.callback,
    code_verifier: flow.verifier,
    code,
  };
  const answer = await context.request.post(`${issuer}/oauth/token`, { form });
  const { iss, sub } = decodeJwt((await answer.json()).access_token);
  assert.deepEqual({ iss, sub }, { iss: issuer, sub: "ada" });
});
