// The CI recipe of files.md, as it is written, with a stand-in for GitHub Actions on loopback.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { after, before, test } from "node:test";
import { promisify } from "node:util";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { ADMIN, createScope } from "./support/catalog.js";
import { listen } from "./support/loopback.js";
import { binary, startServer } from "./support/server.js";

const manual = await readFile(new URL("../docs/files.md", import.meta.url), "utf8");
const block = (language) => new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, "ms").exec(manual)[1];

let server, github;
before(async () => {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const jwks = { keys: [{ ...(await exportJWK(publicKey)), kid: "1", alg: "RS256" }] };
  // Here a job's request token is the name of its branch.
  github = await listen(async ({ url, headers }, response) => {
    const ref = `refs/heads/${headers.authorization.replace("Bearer ", "")}`;
    const value = await new SignJWT({ ref, sub: `repo:example/orders:ref:${ref}` })
      .setProtectedHeader({ alg: "RS256", kid: "1", typ: "JWT" })
      .setIssuer("https://token.actions.example")
      .setAudience(new URL(url, github.origin).searchParams.get("audience"))
      .setIssuedAt()
      .setExpirationTime("5m")
      .sign(privateKey);
    response.end(JSON.stringify({ count: value.length, value }));
  });
  server = await startServer({
    files: { "github.json": JSON.stringify(jwks) },
    config: `tokens.signing_keys = ["signing.pem"]
      trusted_issuers = [{ id = "github", issuer = "https://token.actions.example", trusted_for = ["workloads"], jwks_file = "github.json" }]
      ${ADMIN}\n${block("toml")}`,
  });
  for (const name of ["orders:old", "billing"]) await createScope(server, { name });
  await mkdir(join(server.folder, "repository/scopes"), { recursive: true });
});
after(() => Promise.all([server?.stop(), github?.stop()]));

async function job(branch, scopes) {
  const cwd = join(server.folder, "repository");
  await writeFile(join(cwd, "scopes/orders.yaml"), scopes);
  const env = {
    PATH: `${dirname(binary)}:${process.env.PATH}`,
    ISSUER: server.issuer,
    MANAGEMENT_URL: server.management,
    ACTIONS_ID_TOKEN_REQUEST_URL: `${github.origin}/idtoken?api-version=2.0`,
    ACTIONS_ID_TOKEN_REQUEST_TOKEN: branch,
  };
  return promisify(execFile)("bash", ["-ec", block("bash")], { cwd, env, timeout: 60_000 });
}

async function names() {
  const { databaseScopes } = await server.graphql("{ databaseScopes { edges { node { name } } } }");
  return databaseScopes.edges.map(({ node }) => node.name);
}

test("a job deploys its team's scopes with no secret, from its branch alone", async () => {
  await assert.rejects(job("feature", block("yaml")), /error: 40[01]/);
  await assert.rejects(
    job("main", `${block("yaml")}  - name: billing\n    time_to_live: 90\n`),
    /scopes\/orders.yaml: scopes\[2\] 'billing': FORBIDDEN/,
  );
  assert.deepEqual(await names(), ["billing", "orders:old"]);

  assert.match((await job("main", block("yaml"))).stdout, /2 created, 0 updated, 1 deleted/);
  assert.deepEqual(await names(), ["billing", "orders:read", "orders:refund:"]);
  assert.match((await job("main", block("yaml"))).stdout, /0 deleted, 2 unchanged/);
});
