// Ten times the usual rate within five seconds, and back. Latency may rise, but nothing may fail.

import { createCatalog, deleteCatalog } from "./support/catalog.js";
import { duration, rate, thresholds } from "./support/settings.js";
import { checkToken } from "./support/tokens.js";

/** @type {import("k6/options").Options} */
export const options = {
  scenarios: {
    tokens: {
      executor: "ramping-arrival-rate",
      startRate: rate,
      timeUnit: "1s",
      preAllocatedVUs: 200,
      maxVUs: 2000,
      stages: [
        { target: rate, duration: "15s" },
        { target: rate * 10, duration: "5s" },
        { target: rate * 10, duration: duration("30s") },
        { target: rate, duration: "5s" },
        { target: rate, duration: "15s" },
      ],
    },
  },
  thresholds: thresholds("token", 250),
};

export const setup = createCatalog;
export const teardown = deleteCatalog;

/** @param {import("./support/catalog.js").Catalog} catalog */
export default function ({ clients, scopes }) {
  checkToken(clients, scopes);
}
