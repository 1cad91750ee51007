// The server's metadata, whole and by its ETag, and its keys.

import { check } from "k6";
import http from "k6/http";
import { createCatalog, deleteCatalog } from "./support/catalog.js";
import { servers, steadily, thresholds } from "./support/settings.js";

/** @type {import("k6/options").Options} */
export const options = {
  scenarios: { metadata: steadily("1m") },
  thresholds: thresholds("metadata", 50),
};

export const setup = createCatalog;
export const teardown = deleteCatalog;

/** @param {import("./support/catalog.js").Catalog} catalog */
export default function ({ scopes, prefix }) {
  const tags = { kind: "metadata" };
  const url = `${servers[0]}/.well-known/oauth-authorization-server`;
  const whole = http.get(url, { tags });
  if (!check(whole, { "the metadata is served": ({ status }) => status === 200 })) return;
  check(/** @type {Record<string, string[]>} */ (whole.json()), {
    "it lists the scopes": (listed) =>
      scopes.every((name) => listed.scopes_supported.includes(name)),
    "it lists the prefix scope": (listed) => listed.prefix_scopes_supported.includes(prefix),
  });

  const again = http.get(url, { tags, headers: { "If-None-Match": whole.headers.Etag } });
  check(again, {
    "unchanged metadata is not sent again": ({ status, headers }) =>
      status === (headers.Etag === whole.headers.Etag ? 304 : 200),
  });

  check(http.get(`${servers[0]}/oauth/jwks`, { tags }), {
    "the keys are served": (answer) =>
      answer.status === 200 && /** @type {{ keys: object[] }} */ (answer.json()).keys.length > 0,
  });
}
