// What the parts share: the private PostgreSQL, the files, the running servers, and the rounds.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { startServer } from "../../interop/support/server.js";
import { client, range, SMALL_CATALOG } from "./catalog.js";
import { Pinned } from "./process.js";
import { basicRequest, load, send } from "./requests.js";
import { seed } from "./seed.js";
import { configure, newKey } from "./servers.js";
import { CONNECTIONS, measure } from "./wrk.js";

/** @typedef {import("./wrk.js").Run} Run */

/** For comparisons whose targets lie within a few percent. */
export const FINE_SLICES = 5;

export class Bench {
  #core;
  #files = 0;
  #folder = "";
  #clusterUrl = "";
  #closing = new AbortController();
  /** @type {ReturnType<typeof startServer> | undefined} */
  #dev;
  /** @type {Promise<void> | undefined} */
  #closed;
  /** @type {Pinned[]} */
  #servers = [];
  /** @type {Partial<Record<"small" | "rules" | "agents" | "grants" | "large", string>>} */
  #databases = {};

  /**
   * @param {import("./options.js").Options} options
   * @param {number} core where the servers run
   * @param {import("./results.js").Results} results
   */
  constructor(options, core, results) {
    this.#core = core;
    this.options = options;
    this.results = results;
    this.signal = this.#closing.signal;
    const { active } = options.size;
    /** The active clients. */
    this.clients = range(1, active).map((number) => client(number, active));
    /** The load that every other is compared with. */
    this.warm = load(
      "cycle",
      this.clients.map((client) => basicRequest(client)),
    );
  }

  /** `dev` is run for its PostgreSQL and its folder. Its own server gets no requests. */
  async open() {
    const dev = await (this.#dev = startServer());
    this.#folder = dev.folder;
    this.#clusterUrl = await dev.read("database.url");
  }

  close() {
    this.#closing.abort();
    return (this.#closed ??= this.stopServers().then(async () => {
      await (await this.#dev?.catch(() => undefined))?.stop();
    }));
  }

  /** @param {"small" | "rules" | "agents" | "grants" | "large"} catalog */
  sizeOf(catalog) {
    const { size } = this.options;
    return catalog === "large" ? size : { ...size, scopes: SMALL_CATALOG, clients: size.active };
  }

  /**
   * @param {"small" | "rules" | "agents" | "grants" | "large"} catalog
   * @returns {Promise<string>} the URL of its database, which is seeded at the first call
   */
  async database(catalog) {
    return (this.#databases[catalog] ??= await seed(
      this.#clusterUrl,
      catalog,
      this.sizeOf(catalog),
      async (url) => (await configure(this, url, await newKey(this, "ES256"))).file,
    ));
  }

  /**
   * @param {string} name
   * @param {string} text
   * @returns {Promise<string>} the path of a new private file
   */
  async write(name, text) {
    const path = this.#path(name);
    await writeFile(path, text, { mode: 0o600 });
    return path;
  }

  /** @param {string[]} command */
  start(command) {
    this.signal.throwIfAborted();
    const server = new Pinned(this.#core, command, this.#path("server.log"));
    this.#servers.push(server);
    return server;
  }

  /** The logs go with the folder, so a failure must show them first. */
  lastWords() {
    return this.#servers.map((server) => server.lastWords()).join("");
  }

  async stopServers() {
    await Promise.all(this.#servers.splice(0).map((server) => server.stop()));
  }

  /**
   * Opens the pool's connections, fills the caches, and lets a JIT compile.
   *
   * @param {import("./servers.js").Server} server
   * @param {number} [seconds]
   */
  async warmUp(server, seconds = 1) {
    // A timed run alone might end before every client has had its turn.
    const waiting = [...this.warm.requests];
    const drain = async () => {
      for (let request; (request = waiting.pop());) await send(server, request);
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, drain));
    await measure(this, server, this.warm, Math.min(seconds, this.options.seconds));
  }

  /**
   * Runs each contender once a round, and records the runs. The order turns with the round, so
   * that a drift of the machine favours none.
   *
   * @param {Record<string, (seconds: number) => Promise<Run>>} contenders by name
   * @param {number} [slices] so many times the rounds, each so many times shorter: the closer two
   *   runs are in time, the more of a machine's noise they share
   * @returns {Promise<Run[][]>} the runs of each, in the order given
   */
  async compare(contenders, slices = 1) {
    const entries = Object.entries(contenders);
    const runs = entries.map(() => /** @type {Run[]} */ ([]));
    for (const round of range(0, this.options.rounds * slices)) {
      for (const turn of range(round, entries.length)) {
        const index = turn % entries.length;
        const [name, contender] = entries[index];
        await Promise.all(this.#servers.map((server) => server.settle()));
        const run = await contender(this.options.seconds / slices).catch((cause) => {
          throw new Error(`${name}: ${cause.message}`, { cause });
        });
        runs[index].push(run);
        console.error(`round ${round + 1}, ${name}: ${Math.round(run.rate)} a second`);
      }
    }
    entries.forEach(([name], index) => this.results.addSeries(name, runs[index]));
    return runs;
  }

  /** @param {string} name */
  #path(name) {
    return join(this.#folder, `${++this.#files}-${name}`);
  }
}
