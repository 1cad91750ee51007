import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";

import { binary, freePort, startServer } from "./support/server.js";

const direct = await startServer();
const database = new URL(await direct.read("database.url"));
const folder = await mkdtemp(join(tmpdir(), "scopemint-pgbouncer-"));
const children = [];
after(async () => {
  for (const child of children.reverse()) {
    if (child.kill("SIGKILL")) await once(child, "close");
  }
  await direct.stop();
  await rm(folder, { recursive: true });
});

async function start(program, args, options, ready) {
  const child = spawn(program, args, options);
  children.push(child);
  let output = "";
  await new Promise((resolve, reject) => {
    child.on("error", reject).on("close", () => reject(new Error(output)));
    child.stderr.on("data", (chunk) => (output += chunk).includes(ready) && resolve());
  });
}

// Two server connections for sixteen of ours, so that they really are shared.
const pooled = new URL(database);
pooled.port = await freePort();
await chmod(folder, 0o755);
await writeFile(join(folder, "users"), `"${database.username}" "${database.password}"\n`);
await writeFile(
  join(folder, "pgbouncer.ini"),
  `[databases]
postgres = host=127.0.0.1 port=${database.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${pooled.port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${folder}/users
pool_mode = transaction
default_pool_size = 2
`,
);
const asNobody = process.getuid() === 0 ? ["-u", "nobody"] : [];
await start("pgbouncer", [...asNobody, join(folder, "pgbouncer.ini")], {}, "process up");

const config = ["--config", join(direct.folder, "scopemint.toml")];
const env = { ...process.env, SCOPEMINT_DATABASE__URL: pooled.href };

test("behind a transaction pooler, a missing listen_url is named", async () => {
  const check = promisify(execFile)(binary, ["check", ...config], { env });
  await assert.rejects(check, { code: 1, stderr: /set database\.listen_url/ });
});

test("with listen_url, a node behind a transaction pooler edits, serves and hears", async () => {
  const [server, management] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const own = {
    SCOPEMINT_ISSUER: direct.issuer,
    SCOPEMINT_DATABASE__LISTEN_URL: database.href,
    SCOPEMINT_SERVER__LISTEN: server,
    SCOPEMINT_MANAGEMENT__LISTEN: management,
  };
  await start(binary, ["serve", ...config], { env: { ...env, ...own } }, "ready");

  const authorization = `Bearer ${await direct.adminToken()}`;
  async function createAndUse(id) {
    const query = `mutation { createDatabaseClient(input: { fields: { client_id: "${id}",
      scopes: ["payment:"], capabilities: { client_credentials: { type: CLIENT_CREDENTIALS } }
    } }) { generated_secret } }`;
    const headers = { authorization, "content-type": "application/json" };
    const request = { method: "POST", headers, body: JSON.stringify({ query }) };
    const { data } = await (await fetch(`http://${management}/graphql`, request)).json();
    const body = new URLSearchParams({
      grant_type: "client_credentials",
      client_id: id,
      client_secret: data.createDatabaseClient.generated_secret,
      scope: "payment:1",
    });
    const ask = () => fetch(`http://${server}/oauth/token`, { method: "POST", body });
    assert.equal((await (await ask()).json()).scope, "payment:1");
    return ask;
  }
  const [ask] = await Promise.all(Array.from({ length: 40 }, (_, n) => createAndUse(`c${n}`)));

  await direct.graphql(
    'mutation { deleteDatabaseClientById(input: { client_id: "c0" }) { deleted } }',
  );
  for (let tries = 0; tries < 2000 && (await ask()).status === 200; tries++) await setTimeout(10);
  assert.equal((await ask()).status, 401);
});
