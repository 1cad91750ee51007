// What the parts found. It is also the shape of the JSON output.

import { median } from "./statistics.js";

/**
 * @typedef {import("./wrk.js").Run} Run
 * @typedef {{ atLeast: number } | { under: number }} Target
 * @typedef {"ratio" | "ms" | "MB" | "a second"} Unit
 * @typedef {Run & { part: string, name: string, runs: Run[] }} Series
 *
 * @typedef {object} Figure
 * @property {string} part
 * @property {string} name
 * @property {Unit} unit
 * @property {number} value the median of `values`
 * @property {number[]} values
 * @property {Target} [target]
 * @property {boolean} [isMet]
 */

export class Results {
  /** @type {Figure[]} */
  figures = [];
  /** @type {Series[]} */
  series = [];
  #part = "";

  /**
   * @param {string} machine
   * @param {import("./options.js").Options} options
   */
  constructor(machine, { rounds, seconds, size }) {
    this.machine = machine;
    this.method = { rounds, seconds, ...size };
  }

  /** @param {string} name the part that records from now on */
  set part(name) {
    this.#part = name;
  }

  isEmpty() {
    return this.figures.length + this.series.length === 0;
  }

  /**
   * @param {string} name
   * @param {Unit} unit
   * @param {number[]} values one a round, or just one
   * @param {Target} [target]
   */
  addFigure(name, unit, values, target) {
    const value = median(values);
    const isMet = target && ("under" in target ? value < target.under : value >= target.atLeast);
    this.figures.push({ part: this.#part, name, unit, value, values, target, isMet });
  }

  /**
   * @param {string} name
   * @param {Run[]} runs
   */
  addSeries(name, runs) {
    const typical = (/** @type {keyof Run} */ key) => median(runs.map((run) => run[key]));
    this.series.push({
      part: this.#part,
      name,
      rate: typical("rate"),
      p50: typical("p50"),
      p99: typical("p99"),
      cpu: typical("cpu"),
      stolen: typical("stolen"),
      memory: Math.max(...runs.map((run) => run.memory)),
      runs,
    });
  }
}
