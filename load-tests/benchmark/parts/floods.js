// Good clients beside a flood of as many connections. One refusal of a good client fails the run.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { range } from "../catalog.js";
import { manage } from "../management.js";
import { basicRequest, formRequest, load, MARK, verify } from "../requests.js";
import { startScopemint } from "../servers.js";
import { ratios, timed } from "../statistics.js";
import { measure, wrk } from "../wrk.js";

/** "Bounded" is held to the limit of the large catalog. */
const MEMORY = { under: 150 };
const FLOODED_ARGON2_CLIENTS = 8;

/** @param {import("../bench.js").Bench} bench */
export async function floods(bench) {
  const { results, options } = bench;
  const [{ scopes }] = bench.clients;
  const startWarm = async () => {
    // The default rate, but set, since the default spares loopback.
    const node = await startScopemint(
      bench,
      "small",
      undefined,
      "limits = { anonymous_per_second = 200 }",
    );
    await bench.warmUp(node);
    return node;
  };

  // A node remembers a secret that matched, and then refuses others with no hash. The flooded
  // clients never authenticate, so each guess costs a whole hash.
  const creator = await startScopemint(bench, "small");
  const api = await manage(creator);
  const chosen = range(0, FLOODED_ARGON2_CLIENTS + options.rounds).map((index) => ({
    id: `argon2-${index}`,
    secret: randomUUID(),
    scopes,
  }));
  for (const { id, secret } of chosen) {
    const client_authentication = { primary: { secret: { secret } } };
    await api.createClient(id, scopes, { client_authentication });
  }
  const created = `Peak memory after creating ${chosen.length} Argon2 clients`;
  results.addFigure(created, "MB", [creator.process.peakMemory()]);
  await bench.stopServers();

  const calm = await startWarm();
  const newcomers = chosen.splice(FLOODED_ARGON2_CLIENTS);
  const newcomerWaits = /** @type {number[]} */ ([]);

  /**
   * Each flood has its own node, since peak memory never falls.
   *
   * @param {string} name
   * @param {{ id: string }[]} clients
   * @param {(node: import("../servers.js").Node) => Promise<void>} [meanwhile]
   */
  async function prepare(name, clients, meanwhile) {
    const node = await startWarm();
    const requests = clients.map(({ id }) =>
      formRequest({ clientId: id, scopes }, { client_id: id, client_secret: secretFor(id) }),
    );
    const rates = /** @type {number[]} */ ([]);
    async function run() {
      const [good, bad] = await Promise.all([
        measure(bench, node, bench.warm),
        wrk(bench, node, load("unique", requests), options.seconds),
        meanwhile?.(node),
      ]);
      if (bad.answers === 0 || bad.refused !== bad.answers || bad.broken > 0) {
        throw new Error(`the flood was not plainly refused: ${JSON.stringify(bad)}`);
      }
      rates.push(bad.answers / bad.seconds);
      return good;
    }
    return { name, run, rates, before: node.process.peakMemory() };
  }

  const kinds = [
    await prepare("unknown clients", [{ id: `nobody-${MARK}` }]),
    await prepare("wrong secrets", bench.clients),
    await prepare("wrong Argon2 secrets", chosen, async (node) => {
      await sleep(250);
      const request = basicRequest(newcomers[newcomerWaits.length]);
      newcomerWaits.push(await timed(() => verify(node, request)));
    }),
  ];
  const [alone, ...beside] = await bench.compare({
    "Good clients, no flood": () => measure(bench, calm, bench.warm),
    ...Object.fromEntries(kinds.map(({ name, run }) => [`Good clients, ${name}`, run])),
  });

  kinds.forEach(({ name, rates, before }, index) => {
    const memory = beside[index].map((run) => run.memory);
    const [halfway, last] = [memory[Math.floor((memory.length - 1) / 2)], Math.max(...memory)];
    const flood = `Flood of ${name}`;
    results.addFigure(`${flood}: peak memory`, "MB", [last], MEMORY);
    results.addFigure(`${flood}: growth in the first rounds`, "MB", [halfway - before]);
    results.addFigure(`${flood}: growth in the last rounds`, "MB", [last - halfway]);
    results.addFigure(`${flood}: refusals`, "a second", rates);
    const kept = ratios(beside[index], alone);
    results.addFigure(
      `${flood}: good clients against no flood`,
      "ratio",
      kept,
      index === 0 ? { atLeast: 0.7 } : undefined,
    );
  });
  results.addFigure("An Argon2 client's first token in that flood", "ms", newcomerWaits);
}

/**
 * wrk numbers one place in a request: the id if it has the mark, or else the secret.
 *
 * @param {string} id
 */
function secretFor(id) {
  return id.includes(MARK) ? "wrong" : `wrong-${MARK}`;
}
