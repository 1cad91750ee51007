// As much of `k6`, `k6/encoding` and `k6/http` as the scenarios use.

import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";

/** @typedef {{ headers?: Record<string, string>, redirects?: number }} Params */

/** @type {{ passed: string[], failed: string[] }} */
export const checks = { passed: [], failed: [] };

/**
 * @template T
 * @param {T} value
 * @param {Record<string, (value: T) => boolean>} conditions
 */
export function check(value, conditions) {
  const failures = checks.failed.length;
  for (const [name, holds] of Object.entries(conditions)) {
    checks[holds(value) ? "passed" : "failed"].push(name);
  }
  return checks.failed.length === failures;
}

/** @param {string} message */
export function fail(message) {
  throw new Error(message);
}

/** @param {string} text */
export function b64encode(text) {
  return Buffer.from(text).toString("base64");
}

/**
 * @param {string} text
 * @param {string} encoding
 * @param {string} format
 */
export function b64decode(text, encoding, format) {
  if (encoding !== "rawurl" || format !== "s") fail("the adapter decodes only rawurl, to a string");
  return Buffer.from(text, "base64url").toString();
}

export default {
  /** @type {(url: string, params?: Params) => unknown} */
  get: (url, params) => request(url, { headers: params?.headers }),

  /** @type {(url: string, body: string | Record<string, string>, params?: Params) => unknown} */
  post(url, body, params) {
    const headers = { ...params?.headers };
    if (typeof body !== "string") {
      headers["Content-Type"] = "application/x-www-form-urlencoded";
      body = `${new URLSearchParams(body)}`;
    }
    const redirect = params?.redirects === 0 ? "manual" : "follow";
    return request(url, { method: "POST", headers, body, redirect });
  },
};

const fetcher = new Worker(new URL("fetcher.js", import.meta.url));
fetcher.unref();

/**
 * k6's requests block and Node's do not, so another thread fetches while this one waits.
 *
 * @param {string} url
 * @param {RequestInit} init
 */
function request(url, init) {
  const { port1, port2 } = new MessageChannel();
  const done = new Int32Array(new SharedArrayBuffer(4));
  fetcher.postMessage({ url, init, done, port: port2 }, [port2]);
  Atomics.wait(done, 0, 0, 60_000);
  const response = receiveMessageOnPort(port1)?.message ?? fail(`${url} gave no answer`);
  port1.close();
  return { ...response, json: () => JSON.parse(response.body) };
}
