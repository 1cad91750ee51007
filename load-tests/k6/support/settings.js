// Where the scenarios aim, and how hard.

/* global open */

/** The nodes' OAuth listeners. The first is the node of `management`. */
export const servers = (__ENV.SERVER_URLS || "http://127.0.0.1:8080").split(",");
export const management = __ENV.MANAGEMENT_URL || "http://127.0.0.1:8081";

export const adminId = __ENV.ADMIN_CLIENT_ID || "admin";
// k6 opens files only while it loads a script.
export const adminSecret = __ENV.ADMIN_SECRET_FILE
  ? open(__ENV.ADMIN_SECRET_FILE).trim()
  : __ENV.ADMIN_SECRET;

export const clientCount = Number(__ENV.CLIENTS || 50);
export const rate = Number(__ENV.RATE || 500);

/** @param {string} usual */
export function duration(usual) {
  return __ENV.DURATION || usual;
}

/**
 * Arrivals do not wait for answers, so a slow server cannot ease its own load.
 *
 * @param {string} length
 * @returns {import("k6/options").ConstantArrivalRateScenario}
 */
export function steadily(length) {
  return {
    executor: "constant-arrival-rate",
    rate,
    timeUnit: "1s",
    duration: duration(length),
    preAllocatedVUs: 50,
    maxVUs: 500,
  };
}

/**
 * Latency is judged by the `kind` tag, so that the set-up's calls do not count.
 *
 * @param {string} kind
 * @param {number} p99 milliseconds
 */
export function thresholds(kind, p99) {
  return {
    checks: ["rate==1"],
    http_req_failed: ["rate==0"],
    [`http_req_duration{kind:${kind}}`]: [`p(99)<${p99}`],
  };
}
