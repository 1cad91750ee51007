// A server process on its own core, and what the kernel knows of it.

import { execFileSync, spawn } from "node:child_process";
import { closeSync, openSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

export class Pinned {
  #child;
  #ended;
  #log;
  #isRunning = true;
  #started = performance.now();

  /**
   * @param {number} core
   * @param {string[]} command
   * @param {string} log the file for its output; a pipe would make the driver part of the cost
   */
  constructor(core, command, log) {
    const file = openSync(log, "w");
    this.#log = log;
    // taskset becomes the command, so the process id is the server's.
    this.#child = spawn("taskset", ["--cpu-list", `${core}`, ...command], {
      stdio: ["ignore", file, file],
      env: { ...process.env, NODE_ENV: "production" },
    });
    closeSync(file);
    this.#ended = new Promise((resolve) => this.#child.on("exit", resolve).on("error", resolve));
    this.#ended.then(() => (this.#isRunning = false));
  }

  /**
   * @param {string} url
   * @param {number} status what it answers once it is ready
   * @returns {Promise<number>} milliseconds since the process was started
   */
  async ready(url, status) {
    while (this.#isRunning && performance.now() - this.#started < 60_000) {
      const answer = await fetch(url, { signal: AbortSignal.timeout(10_000) }).catch(() => null);
      await answer?.arrayBuffer();
      if (answer?.status === status) return performance.now() - this.#started;
      await sleep(5);
    }
    throw new Error(`${url} did not get ready`);
  }

  /** The end of its log, which after a flood is too large to read whole. */
  lastWords() {
    const command = this.#child.spawnargs.slice(3).join(" ");
    return `-- ${command}\n${execFileSync("tail", ["-n", "5", this.#log])}`;
  }

  /** The most resident memory that it has had, in megabytes of 1,000,000 bytes. */
  peakMemory() {
    return (Number(/VmHWM:\s*(\d+)/.exec(this.#read("status"))?.[1]) * 1024) / 1e6;
  }

  /** Of the threads that it has now. `stat` counts in hundredths, too coarse for a short run. */
  cpuSeconds() {
    const nanoseconds = (/** @type {string} */ thread) => {
      try {
        return Number(this.#read(`task/${thread}/schedstat`).split(" ")[0]);
      } catch {
        return 0;
      }
    };
    const threads = readdirSync(`/proc/${this.#child.pid}/task`);
    return threads.reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1e9;
  }

  /** Waits out the work that a run left queued, which would be charged to the next server. */
  async settle() {
    for (let tries = 0; tries < 150; tries++) {
      const before = this.cpuSeconds();
      await sleep(100);
      if (this.cpuSeconds() - before < 0.015) return;
    }
    throw new Error("a server is still busy 15 s after its load ended");
  }

  /** It holds nothing of value, so it gets no time to drain. */
  async stop() {
    this.#child.kill("SIGKILL");
    await this.#ended;
    rmSync(this.#log, { force: true });
  }

  /** @param {string} name */
  #read(name) {
    return readFileSync(`/proc/${this.#child.pid}/${name}`, "utf8");
  }
}
