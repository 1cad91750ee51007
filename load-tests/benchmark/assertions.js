// JWTs that the benchmark signs itself.

import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { manage } from "./management.js";
import { formRequest } from "./requests.js";

const ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

/** An ES256 key. It signs directly: through WebCrypto, that would take longer than the run. */
export function newSigner() {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const encode = (/** @type {object} */ part) =>
    Buffer.from(JSON.stringify(part)).toString("base64url");
  return {
    jwk: publicKey.export({ format: "jwk" }),
    /** @type {(header: object, claims: object) => string} */
    sign(header, claims) {
      const text = `${encode({ alg: "ES256", ...header })}.${encode(claims)}`;
      const signature = sign("sha256", Buffer.from(text), {
        key: privateKey,
        dsaEncoding: "ieee-p1363",
      });
      return `${text}.${signature.toString("base64url")}`;
    },
  };
}

/**
 * Creates a client that authenticates with private_key_jwt.
 *
 * @param {import("./bench.js").Bench} bench
 * @param {import("./servers.js").Node} node
 * @returns {Promise<() => import("./requests.js").TokenRequest>} makes a request with a new assertion
 */
export async function signingClient(bench, node) {
  const [clientId, { scopes }, signer] = ["signing-00001", bench.clients[0], newSigner()];
  const client_authentication = { primary: { jwks_object: { jwks: { keys: [signer.jwk] } } } };
  await (await manage(node)).createClient(clientId, scopes, { client_authentication });
  return () => {
    const exp = Math.floor(Date.now() / 1000) + 180;
    const claims = { iss: clientId, sub: clientId, aud: node.url, exp, jti: randomUUID() };
    const client_assertion = signer.sign({}, claims);
    return formRequest(
      { clientId, scopes },
      { client_assertion_type: ASSERTION_TYPE, client_assertion },
    );
  };
}
