// node-oidc-provider, in memory, issuing the same JWT access tokens to the same clients.
// Usage: node oidc-provider.js SETTINGS.json

import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import Provider from "oidc-provider";
import { AUDIENCE } from "./catalog.js";

/**
 * @type {{ port: number, algorithm: import("./servers.js").Algorithm, keyFile: string,
 *   clients: import("./catalog.js").Client[] }}
 */
const { port, algorithm, keyFile, clients } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const allowed = new Map(clients.map(({ id, scopes }) => [id, scopes.join(" ")]));

const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: [createPrivateKey(readFileSync(keyFile)).export({ format: "jwk" })] },
  routes: { token: "/oauth/token" },
  ttl: { ClientCredentials: 300 },
  clients: clients.map(({ id, secret }) => ({
    client_id: id,
    client_secret: secret,
    grant_types: ["client_credentials"],
    response_types: [],
    redirect_uris: [],
    id_token_signed_response_alg: algorithm,
  })),
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => AUDIENCE,
      getResourceServerInfo: (_context, _resource, client) => ({
        scope: allowed.get(client.clientId) ?? "",
        accessTokenFormat: "jwt",
        jwt: { sign: { alg: algorithm } },
      }),
    },
  },
});
provider.listen(port, "127.0.0.1");
