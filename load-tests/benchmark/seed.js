// Fills a database by SQL, which is many times quicker than the API for a million rows.

import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { promisify } from "node:util";
import { binary } from "../../interop/support/server.js";
import { ALONE, AUDIENCE, client, GATED, PREFIX, range, SPECIAL } from "./catalog.js";

const run = promisify(execFile);
const timeout = 600_000;

/**
 * @param {string} clusterUrl any database of the private PostgreSQL
 * @param {string} name of the new database
 * @param {{ scopes: number, clients: number, active: number }} size
 * @param {(url: string) => Promise<string>} configure writes a configuration, and gives its path
 * @returns {Promise<string>} the database's URL
 */
export async function seed(clusterUrl, name, size, configure) {
  const url = new URL(`/${name}`, clusterUrl).href;
  await psql(clusterUrl, `CREATE DATABASE ${name};`);
  await run(binary, ["migrate", "--config", await configure(url)], { timeout });

  const rows = range(1, size.clients).map((number) => {
    const { id, secret, scopes } = client(number, size.active);
    const digest = createHash("sha256").update(secret).digest("base64url");
    const verifier = JSON.stringify({ secret_hash: `$sha256$${digest}` });
    const listed = [...scopes, GATED, PREFIX, ...(number === 1 ? [ALONE] : [])];
    return [id, id, verifier, `{${listed}}`, `{${AUDIENCE}}`, '{"tier":"gold"}'].join("\t");
  });
  await psql(
    url,
    `-- Skips the triggers, which would write an audit event for every row.
    SET session_replication_role = replica;
    INSERT INTO scopes (name, description)
      SELECT 'scope-' || lpad(n::text, 7, '0'), 'Scope number ' || n
      FROM generate_series(0, ${size.scopes - SPECIAL - 1}) n;
    INSERT INTO scopes (name, is_prefix, token_issuance_authorizer)
      VALUES ('${ALONE}', false, NULL), ('${GATED}', false, 'gold'), ('${PREFIX}', true, NULL);
    COPY clients (client_id, name, primary_verifier, scopes, audiences, properties) FROM STDIN;
${rows.join("\n")}
\\.
    -- Or PostgreSQL would do both in the middle of a run.
    VACUUM ANALYZE;
    CHECKPOINT;`,
  );
  return url;
}

/**
 * @param {string} url
 * @param {string} script
 */
export async function psql(url, script) {
  const { address, env } = connectionOf(url);
  const flags = ["--no-psqlrc", "--quiet", "--set", "ON_ERROR_STOP=1", address];
  const running = run("psql", flags, { env, timeout });
  // If psql ends early, its own message says more than the broken pipe.
  running.child.stdin?.on("error", () => {}).end(script);
  await running;
}

/**
 * Other users can read a command line, so the password goes into the environment.
 *
 * @param {string} url
 */
export function connectionOf(url) {
  const address = new URL(url);
  const env = { ...process.env, PGPASSWORD: decodeURIComponent(address.password) };
  address.password = "";
  return { address: address.href, env };
}
