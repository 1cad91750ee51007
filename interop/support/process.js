// Other programs that a test runs.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

/**
 * Runs Node in the folder `interop`.
 *
 * @param {string[]} parameters
 * @param {Record<string, string>} [env] more environment variables
 */
export function runNode(parameters, env) {
  const child = spawn(process.execPath, parameters, {
    cwd: new URL("..", import.meta.url),
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const closed = once(child, "close");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    closed,
    /** @returns {Promise<string | undefined>} */
    nextLine: async () => (await lines.next()).value,
    stop() {
      child.kill();
      return closed;
    },
  };
}
