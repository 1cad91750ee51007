// The k6 scenarios against a live server, through the adapter.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startServer } from "../interop/support/server.js";

const here = fileURLToPath(new URL(".", import.meta.url));
const server = await startServer();
after(server.stop);

/**
 * @param {string} script
 * @param {Record<string, string>} [more] environment variables
 */
function run(script, more) {
  const env = {
    SERVER_URLS: server.issuer,
    MANAGEMENT_URL: server.management,
    ADMIN_SECRET_FILE: join(server.folder, "admin.secret"),
    CLIENTS: "2",
    ...more,
  };
  const args = [join(here, "adapter/run.js"), join(here, "k6", script)];
  return promisify(execFile)(process.execPath, args, { env, timeout: 120_000 });
}

const counts = () =>
  server.graphql("{ databaseScopes { totalCount } databaseClients { totalCount } }");

for (const script of readdirSync(join(here, "k6")).filter((name) => name.endsWith(".js"))) {
  test(`${script} passes its checks and leaves the catalog as it was`, async () => {
    const before = await counts();
    const { passed, failed, thresholds } = JSON.parse((await run(script)).stdout);
    assert.deepEqual(failed, []);
    assert.notDeepEqual(passed, []);
    // Without this threshold k6 ends well whatever its checks found.
    assert.deepEqual(thresholds.checks, ["rate==1"]);
    assert.deepEqual(await counts(), before);
  });
}

test("a failed check fails the run", async (t) => {
  // This server keeps the scopes that the set-up creates, but neither grants nor lists them.
  const other = await startServer({ env: { SCOPEMINT_RESOLUTION__DATABASE_SCOPES: "false" } });
  t.after(other.stop);
  const env = {
    SERVER_URLS: other.issuer,
    MANAGEMENT_URL: other.management,
    ADMIN_SECRET_FILE: join(other.folder, "admin.secret"),
  };
  const stdout = /"failed":\["a token is issued"\]/;
  await assert.rejects(run("steady.js", env), { code: 1, stdout });
});

test("a wrong admin secret stops the set-up, and says so", async () => {
  const env = { ADMIN_SECRET_FILE: "", ADMIN_SECRET: "wrong" };
  await assert.rejects(run("steady.js", env), { stderr: /admin got 401/ });
});
