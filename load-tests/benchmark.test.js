// The benchmark's own judgement: what it sends, what it refuses, and how it sums up.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { SignJWT } from "jose";
import { AUDIENCE, client, IN_USE, range } from "./benchmark/catalog.js";
import { parseOptions } from "./benchmark/options.js";
import { markdown } from "./benchmark/report.js";
import { basicRequest, load, MARK, verify } from "./benchmark/requests.js";
import { Results } from "./benchmark/results.js";
import { percentile, ratios } from "./benchmark/statistics.js";
import { measure, wrk } from "./benchmark/wrk.js";

const needsWrk = { skip: spawnSync("wrk").error && "wrk is not installed" };
const first = client(1, 1000);

test("a target is judged by the median of the rounds' ratios", () => {
  const runs = (/** @type {number[]} */ ...rates) => rates.map((rate) => ({ rate }));
  const results = new Results("", parseOptions([]));
  // The ratio of the medians would be 0.9.
  results.addFigure("a", "ratio", ratios(runs(50, 90, 140), runs(100, 100, 200)), { atLeast: 0.8 });
  results.addFigure("b", "ms", [percentile(range(1, 200), 99)], { under: 199 });
  assert.match(markdown(results), /a \| 0.700 \| 0.500 to 0.900 \| at least 0.8 \| \*\*missed/);
  assert.match(markdown(results), /b \| 198.0 ms \| {2}\| under 199 ms \| met/);
});

test("a wrong option is refused", () => {
  assert.throws(() => parseOptions(["--only", "scale,speed"]), /no part is named "speed"/);
  assert.throws(() => parseOptions(["--rounds", "0"]), /--rounds takes/);
});

test("active clients use the whole small catalog, and cold clients share one scope only", () => {
  const scopesOf = (/** @type {number[]} */ numbers) =>
    new Set(numbers.flatMap((number) => client(number, 1000).scopes));
  assert.deepEqual(scopesOf(range(1, 1000)), new Set(IN_USE));
  assert.equal(scopesOf(range(1, 1500)).size, IN_USE.length + 500 * 4);
});

test("a token for other scopes, or by another key, fails the check", async (t) => {
  const [pair, other] = [0, 1].map(() => generateKeyPairSync("ec", { namedCurve: "P-256" }));
  const { server } = await mock(t, async () => {
    const claims = { client_id: first.id, sub: first.id, jti: "1", scope: first.scopes.join(" ") };
    const jwt = new SignJWT({ ...claims, iss: server.url, aud: AUDIENCE, iat: 1, exp: 2 ** 32 });
    jwt.setProtectedHeader({ alg: "ES256", typ: "at+jwt" });
    return [200, { access_token: await jwt.sign(pair.privateKey) }];
  });
  server.key = { algorithm: "ES256", public: pair.publicKey };
  await verify(server, basicRequest(first));
  await assert.rejects(verify(server, basicRequest({ ...first, scopes: ["a"] })), /was issued for/);
  server.key.public = other.publicKey;
  await assert.rejects(verify(server, basicRequest(first)), /signature/);
});

test("wrk repeats no marked value, in one run or across runs", needsWrk, async (t) => {
  const { bench, server, bodies } = await mock(t, async () => [200, {}]);
  const unique = load("unique", [basicRequest(first, { scope: MARK })]);
  await wrk(bench, server, unique, 1);
  await wrk(bench, server, unique, 1);
  assert.match(bodies[0], /^scope=[0-9a-f]{8}$/);
  assert.equal(new Set(bodies).size, bodies.length);
});

test("wrk stops before it would send a one-use request again", needsWrk, async (t) => {
  const { bench, server, bodies } = await mock(t, async () => [200, {}]);
  const requests = range(0, 200).map((number) => basicRequest(first, { n: `${number}` }));
  const { answers, broken } = await wrk(bench, server, load("once", requests), 60);
  assert.ok(answers > 100 && answers < 200);
  assert.equal(broken, 0);
  assert.equal(new Set(bodies).size, bodies.length);
});

test("one refusal fails a run", needsWrk, async (t) => {
  const { bench, server } = await mock(t, async (body) => [body === "n=5" ? 503 : 200, {}]);
  const requests = range(0, 200).map((number) => basicRequest(first, { n: `${number}` }));
  const run = measure(bench, server, { mode: "once", requests, samples: [] }, 60);
  await assert.rejects(run, /1 refusals/);
});

/**
 * @param {import("node:test").TestContext} t
 * @param {(body: string) => Promise<[number, object]>} answer
 * @returns {Promise<{ bench: any, server: any, bodies: string[] }>} as much as a run needs
 */
async function mock(t, answer) {
  const bodies = /** @type {string[]} */ ([]);
  const listener = createServer(async (request, response) => {
    // wrk hangs up on the requests in flight when its time is over.
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    bodies.push(body);
    const [status, json] = await answer(body);
    response.writeHead(status).end(JSON.stringify(json));
  }).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const folder = await mkdtemp(join(tmpdir(), "scopemint-benchmark-"));
  t.after(() => (listener.close().closeAllConnections(), rm(folder, { recursive: true })));

  /** @type {(name: string, contents: string) => Promise<string>} */
  const write = (name, contents) =>
    writeFile(join(folder, name), contents).then(() => join(folder, name));
  const { port } = /** @type {import("node:net").AddressInfo} */ (listener.address());
  const server = { url: `http://127.0.0.1:${port}`, process: { cpuSeconds: () => 0 } };
  return { bench: { write }, server, bodies };
}
