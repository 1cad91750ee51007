// Preloaded into the MCP conformance suite, which imports `globSync` from "fs". Node 20 lacks it,
// and the authorization scenarios never call it.

import fs from "node:fs";
import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

const WITH_GLOB = `export * from "node:fs"; export { default } from "node:fs"; export let globSync;`;

if (isMainThread && !("globSync" in fs)) register(import.meta.url);

/** @type {import("node:module").ResolveHook} */
export function resolve(specifier, context, next) {
  return next(specifier === "fs" ? `data:text/javascript,${WITH_GLOB}` : specifier, context);
}
