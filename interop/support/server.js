// Starts a real server, with its own PostgreSQL, on free loopback ports.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, realpath, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const binary =
  process.env.SCOPEMINT_BIN ??
  fileURLToPath(new URL("../../target/debug/scopemint", import.meta.url));

/** @returns {Promise<number>} a loopback port that is free at this moment */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/**
 * @param {"ES256" | "RS256" | "EdDSA"} algorithm
 * @returns {string} a new private key as PEM
 */
export function generateKey(algorithm) {
  return execFileSync(binary, ["keys", "generate", "--algorithm", algorithm]).toString();
}

/**
 * Runs `scopemint dev` in a new folder.
 *
 * @param {object} [options]
 * @param {string} [options.config] replaces the development configuration, less `issuer` and
 *   `[database]`; it needs a client `admin` with `secret_file = "admin.secret"` for `graphql`
 * @param {Record<string, string>} [options.files] more files for the folder, by name
 * @param {Record<string, string>} [options.env] more environment variables
 * @param {number} [options.port] the port of the OAuth endpoints
 */
export async function startServer({ config, files = {}, env = {}, port = 0 } = {}) {
  const folder = await mkdtemp(join(tmpdir(), "scopemint-interop-"));
  if (config !== undefined) {
    files = { ...files, "scopemint.toml": `issuer = "http://127.0.0.1:8080"\n${config}` };
  }
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text);

  const flags = ["--dir", folder, "--port", String(port), "--management-port", "0"];
  const child = spawn(binary, ["dev", ...flags], { env: { ...process.env, ...env } });
  const closed = once(child, "close");
  let output = "";
  const isReady = await new Promise((resolve) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output = (output + chunk).slice(-100_000);
        if (output.includes("Press Ctrl-C")) resolve(true);
      });
    }
    closed.then(() => resolve(false));
  });

  async function stop() {
    child.kill("SIGINT");
    await closed;
    // As root, the data lies elsewhere, behind a link.
    const data = await realpath(join(folder, "postgres")).catch(() => folder);
    for (const path of [data, folder]) await rm(path, { recursive: true, force: true });
  }
  if (!isReady) {
    await stop();
    throw new Error(`the server did not start:\n${output}`);
  }

  const issuer = String(/Issuer +(\S+)/.exec(output)?.[1]);
  const management = String(/GraphQL +(\S+)\/graphql/.exec(output)?.[1]);
  const read = async (/** @type {string} */ name) =>
    (await readFile(join(folder, name), "utf8")).trim();
  const adminSecret = await read("admin.secret");

  /** @returns {Promise<string>} an access token with scopemint:admin */
  async function adminToken() {
    const body = new URLSearchParams({
      grant_type: "client_credentials",
      client_id: "admin",
      client_secret: adminSecret,
      scope: "scopemint:admin",
    });
    const response = await fetch(`${issuer}/oauth/token`, { method: "POST", body });
    if (!response.ok) throw new Error(await response.text());
    return /** @type {{ access_token: string }} */ (await response.json()).access_token;
  }

  /**
   * @param {string} query
   * @param {object} [variables]
   * @returns {Promise<any>} the `data`; any error is thrown
   */
  async function graphql(query, variables) {
    const response = await fetch(`${management}/graphql`, {
      method: "POST",
      headers: {
        authorization: `Bearer ${await adminToken()}`,
        "content-type": "application/json",
      },
      body: JSON.stringify({ query, variables }),
    });
    const answer = /** @type {{ data?: unknown, errors?: unknown }} */ (await response.json());
    if (answer.errors) throw new Error(JSON.stringify(answer.errors));
    return answer.data;
  }

  const log = () => output;
  return { issuer, management, folder, adminSecret, read, adminToken, graphql, log, stop };
}
