// The thread that makes the adapter's requests.

import { parentPort } from "node:worker_threads";

parentPort?.on("message", async ({ url, init, done, port }) => {
  try {
    const response = await fetch(url, init);
    // k6 spells header names as Go does: Content-Type, Etag.
    const named = [...response.headers].map(([name, value]) => [
      name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase()),
      value,
    ]);
    const { status } = response;
    port.postMessage({ status, headers: Object.fromEntries(named), body: await response.text() });
  } catch (error) {
    // k6, too, reports a network error as status 0.
    port.postMessage({ status: 0, headers: {}, body: String(error) });
  }
  Atomics.store(done, 0, 1);
  Atomics.notify(done, 0);
});
