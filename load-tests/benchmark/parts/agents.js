// Workload tokens against a secret, and DPoP and the JWT grant against a floor that verifies one
// signature and makes one.

import { randomUUID } from "node:crypto";
import { newSigner } from "../assertions.js";
import { FINE_SLICES } from "../bench.js";
import { range } from "../catalog.js";
import { basicRequest, formRequest, load } from "../requests.js";
import { psql } from "../seed.js";
import { newKey, startFloor, startScopemint } from "../servers.js";
import { ratios } from "../statistics.js";
import { measure } from "../wrk.js";

const ISSUER = "https://issuer.example.com";

/** @param {import("../bench.js").Bench} bench */
export async function agents(bench) {
  const [signer, key] = [newSigner(), await newKey(bench, "ES256")];
  const file = await bench.write("keys.json", JSON.stringify({ keys: [signer.jwk] }));
  const workload = JSON.stringify({ workload: { issuer: "trusted", subject: "pod-*" } });
  await psql(
    await bench.database("agents"),
    `UPDATE clients SET secondary_verifier = '${workload}', grant_types = '{client_credentials,jwt_bearer}'`,
  );
  const trust = `trusted_issuers = [{ id = "trusted", issuer = "${ISSUER}", trusted_for = ["workloads", "users"], jwks_file = ${JSON.stringify(file)} }]`;
  const node = await startScopemint(bench, "agents", key, trust);
  const floor = await startFloor(bench, key, "verifying");

  const now = () => Math.floor(Date.now() / 1000);
  const claims = () => ({
    iss: ISSUER,
    aud: node.url,
    iat: now(),
    exp: now() + 3000,
    jti: randomUUID(),
  });
  const client_assertion_type = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
  const pods = bench.clients.map(({ id, scopes }) => {
    const client_assertion = signer.sign({}, { ...claims(), sub: `pod-${id}` });
    return formRequest(
      { clientId: id, scopes },
      { client_id: id, client_assertion_type, client_assertion },
    );
  });
  const grants = bench.clients.map((client) => {
    const granted = { sub: "user", client_id: client.id, scope: client.scopes.join(" ") };
    const assertion = signer.sign({ typ: "oauth-id-jag+jwt" }, { ...claims(), ...granted });
    return basicRequest(client, {
      grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer",
      assertion,
    });
  });
  const proofs = () =>
    range(0, bench.options.size.once / FINE_SLICES).map((index) => {
      const proof = { htm: "POST", htu: `${node.url}/oauth/token`, iat: now(), jti: randomUUID() };
      const dpop = signer.sign({ typ: "dpop+jwt", jwk: signer.jwk }, proof);
      return { ...bench.warm.requests[index % bench.clients.length], dpop };
    });

  await bench.warmUp(node);
  await bench.warmUp(floor);
  const [warm, reused, least, bound, asserted] = await bench.compare(
    {
      "Warm, with a secret": (seconds) => measure(bench, node, bench.warm, seconds),
      "A reused workload token": (seconds) => measure(bench, node, load("cycle", pods), seconds),
      "The verifying floor": (seconds) => measure(bench, floor, bench.warm, seconds),
      DPoP: (seconds) => measure(bench, node, load("once", proofs()), seconds),
      "The JWT grant": (seconds) => measure(bench, node, load("cycle", grants), seconds),
    },
    FINE_SLICES,
  );
  for (const [name, runs, baseline] of /** @type {const} */ ([
    ["A reused workload token against warm", reused, warm],
    ["DPoP against the verifying floor", bound, least],
    ["The JWT grant against the verifying floor", asserted, least],
  ])) {
    bench.results.addFigure(name, "ratio", ratios(runs, baseline), { atLeast: 0.85 });
  }
}
