// Small servers that stand for the other parties of a test.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** @typedef {{ ca: string, cert: string, key: string }} Certificates as PEM */

/**
 * @param {http.RequestListener} listener
 * @param {Certificates} [certificates] with them it serves https
 */
export async function listen(listener, certificates) {
  const server = certificates
    ? https.createServer({ cert: certificates.cert, key: certificates.key }, listener)
    : http.createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());

  async function stop() {
    const closed = once(server.close(), "close");
    server.closeAllConnections();
    await closed;
  }
  return { origin: `${certificates ? "https" : "http"}://127.0.0.1:${port}`, port, stop };
}

/**
 * Serves JSON documents, and records the paths that are asked for.
 *
 * @param {Certificates} [certificates]
 */
export async function startDocumentHost(certificates) {
  /** @type {Map<string, object>} */
  const documents = new Map();
  /** @type {string[]} */
  const requests = [];
  const host = await listen(({ url = "" }, response) => {
    requests.push(url);
    response.writeHead(documents.has(url) ? 200 : 404, { "content-type": "application/json" });
    response.end(JSON.stringify(documents.get(url) ?? {}));
  }, certificates);

  /**
   * @param {string} path
   * @param {object} document
   * @returns {string} its URL
   */
  function publish(path, document) {
    documents.set(path, document);
    return host.origin + path;
  }

  /**
   * @param {string} path
   * @param {object} metadata all but `client_id`
   * @returns {string} the client's id
   */
  function publishClient(path, metadata) {
    return publish(path, { client_id: host.origin + path, ...metadata });
  }
  return { ...host, requests, publish, publishClient };
}

/** @returns {Certificates} a new CA, and its certificate for 127.0.0.1 */
export function makeCertificates() {
  const cwd = mkdtempSync(join(tmpdir(), "scopemint-ca-"));
  const request = (/** @type {string} */ flags) => {
    const command = `req -x509 -days 1 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 ${flags}`;
    execFileSync("openssl", command.split(" "), { cwd, stdio: "pipe" });
  };
  const read = (/** @type {string} */ name) => readFileSync(join(cwd, name), "utf8");
  try {
    request("-subj /CN=test-ca -keyout ca.key -out ca.pem");
    request(
      "-subj /CN=127.0.0.1 -keyout host.key -out host.pem -CA ca.pem -CAkey ca.key " +
        "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE",
    );
    return { ca: read("ca.pem"), cert: read("host.pem"), key: read("host.key") };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
