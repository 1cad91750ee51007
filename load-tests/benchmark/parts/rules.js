// What APIs, implication and suffix patterns cost, against a warm node whose catalog has none.

import { FINE_SLICES } from "../bench.js";
import { AUDIENCE, IN_USE, PREFIX, range } from "../catalog.js";
import { basicRequest, load, MARK } from "../requests.js";
import { psql } from "../seed.js";
import { startScopemint } from "../servers.js";
import { ratios } from "../statistics.js";
import { measure } from "../wrk.js";

const GROUP_SIZE = 4000;

/** Each numbered scope gets a bound twin, and every client the twins of its own and the group. */
const RULES = `
  INSERT INTO apis (audience, access_token_ttl) VALUES ('${AUDIENCE}', 300);
  INSERT INTO scopes (name, audiences)
    SELECT replace(name, 'scope-', 'bound-'), '{${AUDIENCE}}' FROM scopes WHERE name LIKE 'scope-%';
  INSERT INTO scopes (name)
    SELECT 'parts-' || lpad(n::text, 7, '0') FROM generate_series(0, ${GROUP_SIZE - 1}) n;
  INSERT INTO scopes (name, implies)
    SELECT 'group', array_agg(name) FROM scopes WHERE name LIKE 'parts-%';
  UPDATE scopes SET suffix_pattern = '[0-9a-fN]{1,12}' WHERE name = '${PREFIX}';
  UPDATE clients SET scopes = scopes || 'group'::text || ARRAY(
    SELECT replace(s, 'scope-', 'bound-') FROM unnest(scopes) s WHERE s LIKE 'scope-%');
  VACUUM ANALYZE;`;

/** @param {import("../bench.js").Bench} bench */
export async function rules(bench) {
  await psql(await bench.database("rules"), RULES);
  const plain = await startScopemint(bench, "small");
  const node = await startScopemint(bench, "rules");

  /** @param {(scopes: string[], client: number) => string[]} asked */
  const asking = (asked) =>
    bench.clients.map((client, n) => basicRequest({ ...client, scopes: asked(client.scopes, n) }));
  const twin = (/** @type {string} */ name) => name.replace("scope-", "bound-");
  const part = (/** @type {number} */ n) => `parts-${String(n % GROUP_SIZE).padStart(7, "0")}`;
  const bound = load(
    "cycle",
    asking((scopes) => scopes.map(twin)),
  );
  // As many different scopes as the warm load uses, spread over the group.
  const member = (/** @type {number} */ n) => part((n % IN_USE.length) * 41);
  const grouped = load(
    "cycle",
    asking((_, n) => range(n * 5, 5).map(member)),
  );
  const matched = load(
    "unique",
    asking((scopes) => scopes.with(4, PREFIX + MARK)),
  );

  await bench.warmUp(plain);
  await bench.warmUp(node);
  const contenders = /** @type {const} */ ([
    ["Five bound scopes", bound, 0.95],
    ["Five values allowed through a group of 4,000", grouped, 0.9],
    ["A new suffix that must match a pattern", matched, 0.9],
  ]);
  /** @type {Parameters<typeof bench.compare>[0]} */
  const runs = { Warm: (seconds) => measure(bench, plain, bench.warm, seconds) };
  for (const [name, requests] of contenders) {
    runs[name] = (seconds) => measure(bench, node, requests, seconds);
  }
  const [warm, ...others] = await bench.compare(runs, FINE_SLICES);
  contenders.forEach(([name, , atLeast], index) => {
    const figures = ratios(others[index], warm);
    bench.results.addFigure(`${name} against warm`, "ratio", figures, { atLeast });
  });
}
