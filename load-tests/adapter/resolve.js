// Points the imports of k6's modules at the adapter.

const ADAPTED = ["k6", "k6/encoding", "k6/http"];

/** @type {import("node:module").ResolveHook} */
export function resolve(specifier, context, next) {
  const adapter = new URL("k6.js", import.meta.url).href;
  return next(ADAPTED.includes(specifier) ? adapter : specifier, context);
}
