// A client that authenticates with private_key_jwt.

import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { manage } from "./management.js";
import { formRequest } from "./requests.js";

const ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

/**
 * @param {import("./bench.js").Bench} bench
 * @param {import("./servers.js").Node} node
 * @returns {Promise<() => import("./requests.js").TokenRequest>} makes a request with a new assertion
 */
export async function signingClient(bench, node) {
  const [clientId, { scopes }] = ["signing-00001", bench.clients[0]];
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const jwks = { keys: [publicKey.export({ format: "jwk" })] };
  const api = await manage(node);
  const client_authentication = { primary: { jwks_object: { jwks } } };
  await api.createClient(clientId, scopes, { client_authentication });

  const encode = (/** @type {object} */ part) =>
    Buffer.from(JSON.stringify(part)).toString("base64url");
  // Signed directly: through WebCrypto, making the assertions would take longer than the run.
  function request() {
    const exp = Math.floor(Date.now() / 1000) + 180;
    const claims = { iss: clientId, sub: clientId, aud: node.url, exp, jti: randomUUID() };
    const text = `${encode({ alg: "ES256" })}.${encode(claims)}`;
    const signature = sign("sha256", Buffer.from(text), {
      key: privateKey,
      dsaEncoding: "ieee-p1363",
    });
    const client_assertion = `${text}.${signature.toString("base64url")}`;
    const credentials = { client_assertion_type: ASSERTION_TYPE, client_assertion };
    return formRequest({ clientId, scopes }, credentials);
  }

  return request;
}
