// The requests that need PostgreSQL, against pgbench making one durable write.

import { signingClient } from "../assertions.js";
import { range } from "../catalog.js";
import { copyGrant, firstToken, REDIRECT_URI, rewind, signIn } from "../grants.js";
import { manage } from "../management.js";
import { durableWrites } from "../pgbench.js";
import { number } from "../report.js";
import { basicRequest, load, send } from "../requests.js";
import { startScopemint } from "../servers.js";
import { ratios } from "../statistics.js";
import { measure } from "../wrk.js";

const FEW_GRANTS = 1000;
const FLOOR_CONNECTIONS = 16;
/** A prime, so that its multiples visit every grant, and no two in a row are neighbours. */
const STRIDE = 7919;

/** @param {import("../bench.js").Bench} bench */
export async function database(bench) {
  const { results, options } = bench;
  const few = await withGrants(bench, "small", FEW_GRANTS);
  const many = await withGrants(bench, "grants", options.size.scopes);
  const { node } = few;
  const floor = await durableWrites(bench, await bench.database("small"));
  const assertion = await signingClient(bench, node);
  const assertions = (/** @type {number} */ length) =>
    load("once", Array.from({ length }, assertion));
  const introspections = await introspecting(bench, node);

  const [written, refreshed, spread, asserted, introspected] = await bench.compare({
    "One durable write, by pgbench": (seconds) => floor(FLOOR_CONNECTIONS, seconds),
    [`Refresh, ${number(FEW_GRANTS)} grants`]: async () =>
      measure(bench, node, await few.refreshes()),
    [`Refresh, ${number(options.size.scopes)} grants`]: async () =>
      measure(bench, many.node, await many.refreshes()),
    private_key_jwt: () => measure(bench, node, assertions(options.size.once)),
    Introspection: () => measure(bench, node, introspections),
  });
  for (const [name, runs, baseline, atLeast] of /** @type {const} */ ([
    ["Refresh against a durable write", refreshed, written, 0.7],
    ["private_key_jwt against a durable write", asserted, written, 0.7],
    ["Introspection against a durable write", introspected, written, 1],
    [`Refresh of many grants against ${number(FEW_GRANTS)}`, spread, refreshed, 0.8],
  ])) {
    results.addFigure(name, "ratio", ratios(runs, baseline), { atLeast });
  }

  const alone = { connections: 1 };
  await bench.compare({
    "Alone: one durable write": (seconds) => floor(1, seconds),
    "Alone: refresh": async (seconds) =>
      measure(bench, node, { ...(await few.refreshes()), ...alone }, seconds / 4),
    "Alone: private_key_jwt": (seconds) =>
      measure(bench, node, { ...assertions(options.size.once / 5), ...alone }, seconds / 4),
    "Alone: introspection": (seconds) =>
      measure(bench, node, { ...introspections, ...alone }, seconds / 4),
  });
}

/**
 * @param {import("../bench.js").Bench} bench
 * @param {"small" | "grants"} catalog
 * @param {number} count
 */
async function withGrants(bench, catalog, count) {
  const [node, url] = [await startScopemint(bench, catalog), await bench.database(catalog)];
  const [id, { scopes }] = ["refresh-00001", bench.clients[0]];
  const api = await manage(node);
  const fields = {
    capabilities: { code: { type: "CODE" } },
    redirect_uris: [REDIRECT_URI],
    skip_consent: true,
  };
  const client = { id, secret: await api.createClient(id, scopes, fields), scopes };
  await signIn(node, client, "user");
  await copyGrant(url, count);
  await bench.warmUp(node);

  let next = 0;
  /** Of many grants, each run takes others, and more than it can use. */
  async function refreshes() {
    const length = Math.min(count, bench.options.size.once);
    const numbers = range(next, length).map((index) => (index * STRIDE) % count);
    if (next + length > count) await rewind(url, numbers);
    next += length;
    const form = (/** @type {number} */ grant) => ({
      grant_type: "refresh_token",
      refresh_token: firstToken(grant),
    });
    return load(
      "chain",
      numbers.map((grant) => basicRequest(client, form(grant))),
    );
  }
  return { node, refreshes };
}

/**
 * One API's client asks about a token of each active client.
 *
 * @param {import("../bench.js").Bench} bench
 * @param {import("../servers.js").Node} node
 * @returns {Promise<import("../requests.js").Load>}
 */
async function introspecting(bench, node) {
  const [id, api] = ["reading-00001", await manage(node)];
  const secret = await api.createClient(id, [], {
    capabilities: { introspection: { type: "INTROSPECTION" } },
  });
  const requests = [];
  for (const { clientId, scopes, ...rest } of bench.warm.requests) {
    const token = (await send(node, { clientId, scopes, ...rest })).access_token;
    requests.push({ ...basicRequest({ id, secret, scopes }, { token }), clientId });
  }
  const path = "/oauth/introspect";
  return {
    ...load("cycle", requests),
    path,
    async check(server, request) {
      const { active, client_id } = /** @type {any} */ (await send(server, request, path));
      if (!active || client_id !== request.clientId) throw new Error("a live token was not active");
    },
  };
}
