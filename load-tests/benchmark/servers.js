// The three servers that are compared.

import { createPublicKey, randomBytes } from "node:crypto";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { binary, freePort, generateKey } from "../../interop/support/server.js";

/**
 * @typedef {import("./bench.js").Bench} Bench
 * @typedef {"ES256" | "EdDSA" | "RS256"} Algorithm
 * @typedef {{ algorithm: Algorithm, file: string, public: import("node:crypto").KeyObject }} Key
 * @typedef {Awaited<ReturnType<typeof startScopemint>>} Node
 *
 * @typedef {object} Server
 * @property {string} url
 * @property {Key} key
 * @property {import("./process.js").Pinned} process
 * @property {import("./requests.js").Expected} [always] what it issues whatever is asked
 */

export const ADMIN_SECRET = randomBytes(32).toString("base64url");

/**
 * @param {Bench} bench
 * @param {Algorithm} algorithm
 * @returns {Promise<Key>}
 */
export async function newKey(bench, algorithm) {
  const pem = generateKey(algorithm);
  return { algorithm, file: await bench.write("key.pem", pem), public: createPublicKey(pem) };
}

/**
 * Everything but the number of workers is the default: metrics, the log, the caches.
 *
 * @param {Bench} bench
 * @param {string} database its URL
 * @param {Key} key
 * @param {string} [more] lines of the configuration
 */
export async function configure(bench, database, key, more = "") {
  const port = await freePort();
  const other = await freePort();
  const managementPort = other === port ? await freePort() : other;
  const url = `http://127.0.0.1:${port}`;
  const file = await bench.write(
    "scopemint.toml",
    `issuer = "${url}"
    server = { listen = "127.0.0.1:${port}", workers = 1 }
    management = { listen = "127.0.0.1:${managementPort}" }
    database = { url = "${database}" }
    tokens = { signing_keys = [${JSON.stringify(key.file)}] }
    sign_in = { kind = "development" }
    ${more}

    [[authorizers]]
    id = "gold"
    kind = "expression"
    allow_if = "client.properties.tier == 'gold'"

    [[clients]]
    client_id = "admin"
    secret = "${ADMIN_SECRET}"
    grant_types = ["client_credentials"]
    scopes = ["scopemint:admin"]
    access_token_ttl = 86400`,
  );
  return { file, url, management: `http://127.0.0.1:${managementPort}` };
}

/**
 * @param {Bench} bench
 * @param {"small" | "rules" | "agents" | "grants" | "large"} catalog
 * @param {Key} [key]
 * @param {string} [more] lines of the configuration
 */
export async function startScopemint(bench, catalog, key, more) {
  key ??= await newKey(bench, "ES256");
  const { file, url, management } = await configure(
    bench,
    await bench.database(catalog),
    key,
    more,
  );
  const process = bench.start([binary, "serve", "--config", file]);
  const readyAfter = await process.ready(`${management}/readyz`, 200);

  // The metadata is built in the background. Reading it puts that work before the first run and
  // into the peak memory, and shows that the catalog is as large as claimed.
  const signal = AbortSignal.timeout(120_000);
  const answer = await fetch(`${url}/.well-known/oauth-authorization-server`, { signal });
  const metadata = /** @type {Record<string, string[]>} */ (await answer.json());
  const listed = metadata.scopes_supported.length + metadata.prefix_scopes_supported.length;
  if (listed < bench.sizeOf(catalog).scopes) {
    throw new Error(`the metadata of the ${catalog} catalog lists only ${listed} scopes`);
  }
  return { url, key, process, management, readyAfter };
}

/**
 * @param {Bench} bench
 * @param {Key} key
 * @param {"plain" | "batched" | "verifying"} mode
 * @returns {Promise<Server>}
 */
export async function startFloor(bench, key, mode) {
  const [{ id, scopes }] = bench.clients;
  const port = await freePort();
  const floor = join(dirname(binary), "examples", "floor");
  const process = bench.start([floor, key.file, `${port}`, scopes.join(" "), mode]);
  const url = `http://127.0.0.1:${port}`;
  await process.ready(url, 404);
  return { url, key, process, always: { clientId: id, scopes } };
}

/**
 * @param {Bench} bench
 * @param {Key} key
 * @returns {Promise<Server>}
 */
export async function startOidcProvider(bench, key) {
  const port = await freePort();
  const settings = { port, algorithm: key.algorithm, keyFile: key.file, clients: bench.clients };
  const process = bench.start([
    globalThis.process.execPath,
    fileURLToPath(new URL("oidc-provider.js", import.meta.url)),
    await bench.write("oidc-provider.json", JSON.stringify(settings)),
  ]);
  const url = `http://127.0.0.1:${port}`;
  await process.ready(`${url}/jwks`, 200);
  return { url, key, process };
}
