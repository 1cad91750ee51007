// Calls whose cost must not grow with the catalog, and two whose cost does.

import { ALONE, range, scopeName, SHARED, SPECIAL } from "../catalog.js";
import { manage } from "../management.js";
import { number } from "../report.js";
import { startScopemint } from "../servers.js";
import { median, timed } from "../statistics.js";

const PAGE = 100;

/** @param {import("../bench.js").Bench} bench */
export async function management(bench) {
  const { scopes, clients } = bench.sizeOf("large");
  const node = await startScopemint(bench, "large");
  // So that an edit has cached clients to invalidate.
  await bench.warmUp(node);
  const api = await manage(node);

  let edits = 0;
  const [shared, alone] = [await api.scopeId(SHARED), await api.scopeId(ALONE)];
  const edit = (/** @type {string} */ id) => api.updateScope(id, { description: `${++edits}` });
  await underTwice(
    bench,
    [`Editing a scope of ${number(clients)} clients`, () => edit(shared)],
    ["one of a single client", () => edit(alone)],
  );

  const imply = (/** @type {string} */ id) =>
    api.updateScope(id, { implies: [scopeName(1 + (++edits % 7))] });
  await underTwice(
    bench,
    [`Editing a group of ${number(clients)} clients`, () => imply(shared)],
    ["a group of a single client", () => imply(alone)],
  );
  for (const id of [shared, alone]) await api.updateScope(id, { implies: [] });

  // The numbered scopes sort last. Cursors are opaque, so this one is asked for.
  const namePrefix = scopeName(scopes - SPECIAL - PAGE - 1);
  const { endCursor } = (await api.scopePage({ first: 1, namePrefix })).pageInfo;
  /** @param {string} [after] */
  async function page(after) {
    const { edges, pageInfo } = await api.scopePage({ first: PAGE, after });
    if (edges.length !== PAGE || pageInfo.hasNextPage !== (after === undefined)) {
      throw new Error(`the ${after ? "last" : "first"} page is not what was seeded`);
    }
  }
  await underTwice(
    bench,
    [`The last page of ${number(scopes)} scopes`, () => page(endCursor)],
    ["the first", () => page()],
  );

  // Text that no scope holds, so that every row is read. A prefix leaves a tenth of them.
  const tenth = scopeName(0).slice(0, 1 - String(scopes - 1).length);
  /** @param {string} name @param {() => Promise<unknown>} work @param {{ under: number }} [target] */
  async function time(name, work, target) {
    const times = [];
    for (let round = 0; round < bench.options.rounds; round++) times.push(await timed(work));
    bench.results.addFigure(name, "ms", times, target);
  }
  const search = (namePrefix = "") =>
    api.scopePage({ first: PAGE, search: "Number X", namePrefix });
  await time(`Searching ${number(scopes / 10)} scopes`, () => search(tenth), { under: 100 });
  await time(`Searching ${number(scopes)} scopes`, search);
  await time(`The impact on ${number(clients)} clients`, async () => {
    if ((await api.impactOfDeleting(SHARED)) !== clients) throw new Error("the impact is wrong");
  });
}

/**
 * Times two calls in turn. A round's ratio is that of their medians.
 *
 * @param {import("../bench.js").Bench} bench
 * @param {[string, () => Promise<void>]} subject
 * @param {[string, () => Promise<void>]} baseline
 */
async function underTwice({ options, results }, [name, call], [baselineName, baselineCall]) {
  const rounds = [];
  for (let round = 0; round < options.rounds; round++) {
    const times = /** @type {number[][]} */ ([[], []]);
    for (const index of range(0, 2 * Math.ceil(options.size.samples / 10))) {
      times[index % 2].push(await timed(index % 2 === 0 ? call : baselineCall));
    }
    rounds.push(times.map(median));
  }
  const ratios = rounds.map(([subject, baseline]) => subject / baseline);
  results.addFigure(`${name} against ${baselineName}`, "ratio", ratios, { under: 2 });
  const times = rounds.map(([subject]) => subject);
  results.addFigure(name, "ms", times);
}
